"""A digital twin of wireless control loops served by an airborne hub.

    result = twin.run(twin.load("wildfire"))
    result.summary["availability"], result.loops

The names in ``__all__`` are the public interface. Each is imported on first use, so that the
command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from twin.core.errors import InputError, InputWarning, TwinError
from twin.core.version import __version__

if TYPE_CHECKING:
    from twin.api import Result, Simulation, branch, read, resume, run
    from twin.engine.review.check import check
    from twin.scenario.loader import load
    from twin.scenario.schema.scenario import Scenario
    from twin.study_api import StudyResult, compare, place, read_study, size

_HOMES = {
    "Result": "twin.api",
    "Scenario": "twin.scenario.schema.scenario",
    "Simulation": "twin.api",
    "StudyResult": "twin.study_api",
    "branch": "twin.api",
    "check": "twin.engine.review.check",
    "compare": "twin.study_api",
    "load": "twin.scenario.loader",
    "place": "twin.study_api",
    "read": "twin.api",
    "read_study": "twin.study_api",
    "resume": "twin.api",
    "run": "twin.api",
    "size": "twin.study_api",
}

__all__ = [
    "InputError",
    "InputWarning",
    "Result",
    "Scenario",
    "Simulation",
    "StudyResult",
    "TwinError",
    "__version__",
    "branch",
    "check",
    "compare",
    "load",
    "place",
    "read",
    "read_study",
    "resume",
    "run",
    "size",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'twin' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
