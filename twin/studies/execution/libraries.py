"""The libraries whose versions can change a run's numbers, and which versions are installed.

Versions come from the packages' metadata, so none of them is imported. Readers of input files,
such as rasterio, are not among them: what they read is part of the scenario.
"""

import platform
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import metadata
from typing import Any

from twin.core.errors import TwinError
from twin.core.plugins import plugins_in
from twin.scenario.schema.scenario import Scenario
from twin.studies.scripted import assignments

Versions = Mapping[str, str]
"""By the library's name."""

LIBRARIES = "libraries"
"""The key under which a study's summary, and that of each stored run, has its versions."""

_OF_EVERY_RUN = (
    "python",  # from 3.12 on, `sum` rounds differently
    *("numpy", "scipy"),  # random numbers, linear algebra and special functions
    *("numba", "llvmlite"),  # the kernels' machine code
    "simpy",  # the order of events
    "clarabel",  # the baselines' conic programs
    *("shapely", "pyproj"),  # areas and hazards, and a surveyed map's place on the Earth
)
_ABSENT = "none"


def installed(*also: str) -> dict[str, str]:
    """The versions here of the libraries that every run depends on, and of some more."""
    return {name: _installed(name) for name in (*_OF_EVERY_RUN, *also)}


def versions_for(scenario: Scenario) -> dict[str, str]:
    """The versions here of the libraries that a run of this scenario depends on.

    CVXPY counts under its critic. A plug-in may well use it or PyTorch, so both count beside one.
    """
    if plugins_in(scenario):
        return installed("torch", "cvxpy")
    critics = [each.value for each in assignments(scenario) if each.key == "orchestrator.critic"]
    return (
        installed("cvxpy") if "cvxpy" in (scenario.orchestrator.critic, *critics) else installed()
    )


def joined(several: Iterable[Versions]) -> dict[str, str]:
    """The libraries that any of several runs depends on."""
    return {name: version for versions in several for name, version in versions.items()}


def recorded_in(summary: Mapping[str, Any]) -> dict[str, str]:
    """The versions that made a stored run. One without `LIBRARIES` still noted most of them."""
    noted = summary.get(LIBRARIES) or summary.get("versions", {})
    return {name: _release(name, version) for name, version in noted.items()}


def mismatch(found: Versions, wanted: Versions) -> str:
    """Such as "numpy 2.2.6, not 2.3.1"; empty if they agree wherever both name a library."""
    differing = (name for name in wanted if found.get(name, wanted[name]) != wanted[name])
    return "; ".join(f"{name} {found[name]}, not {wanted[name]}" for name in differing)


def require(wanted: Versions) -> None:
    """Raises TwinError unless this process, which is a worker, has the study's versions."""
    if differences := mismatch({name: _installed(name) for name in wanted}, wanted):
        raise TwinError(
            f"a worker has {differences}, and could give other numbers; install the same versions "
            "as where the study was started, and restart Python where you changed one"
        )


@cache
def _installed(name: str) -> str:
    try:
        version = platform.python_version() if name == "python" else metadata.version(name)
    except metadata.PackageNotFoundError:
        return _ABSENT
    return _release(name, version)


def _release(name: str, version: str) -> str:
    """Without a build's label, as in 2.5.1+cpu, and without Python's patch level."""
    return ".".join(version.split(".")[:2]) if name == "python" else version.partition("+")[0]
