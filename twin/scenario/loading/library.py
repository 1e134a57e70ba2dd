"""The scenarios that ship with the package."""

from pathlib import Path

from twin.core.errors import InputError
from twin.scenario.problems import suggest


def folder() -> Path:
    """Where they lie: inside the package if it came as a wheel, and beside it in a checkout."""
    packaged = Path(__file__).parents[1] / "bundled"
    return packaged if packaged.is_dir() else Path(__file__).parents[3] / "scenarios"


def names() -> list[str]:
    """The names of the bundled scenarios, in alphabetical order."""
    return sorted(file.stem for file in folder().glob("*.yaml"))


def path(name: str) -> Path:
    """The file of a bundled scenario. Raises InputError if there is none of this name."""
    if name not in names():
        raise InputError(f"{name}: no bundled scenario has this name; {suggest(name, names())}")
    return folder() / f"{name}.yaml"
