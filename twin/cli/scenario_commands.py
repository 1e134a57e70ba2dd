"""`twin scenarios`, `twin new` and `twin schema`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from twin.core.errors import InputError


def scenarios() -> None:
    """List the bundled scenarios."""
    from twin.cli.terminal import say
    from twin.scenario.loader import load
    from twin.scenario.loading import library

    for name in library.names():
        scenario = load(name)
        size = f"{len(scenario.actuators)} loops, {len(scenario.sensors)} sensors"
        say(f"{name} ({size}, {scenario.duration / 60:g} min)", "bold")
        say(f"  {scenario.description.strip()}\n")


def new(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The bundled scenario to copy.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The file to create; by default NAME.yaml.")
    ] = None,
) -> None:
    """Copy a bundled scenario to a file of your own."""
    from twin.cli.terminal import say
    from twin.core.atomic_write import atomic
    from twin.scenario.loading import library

    if name not in library.names():
        raise InputError(
            f"{name}: no such bundled scenario; choose from {', '.join(library.names())}, "
            "and name your copy with --out"
        )
    target = out or Path()
    target = target / f"{name}.yaml" if target.is_dir() else target
    if target.exists():
        raise InputError(f"{target}: already exists; name another file with --out")
    with atomic(target) as scratch:
        scratch.write_bytes(library.path(name).read_bytes())
    say(f"Wrote {target}. Edit it, then: twin run {target}")


def schema() -> None:
    """Print the JSON Schema of scenarios, for editors."""
    from twin.scenario.json_schema import json_schema

    print(json.dumps(json_schema(), indent=2))
