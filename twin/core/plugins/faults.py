"""Turning whatever a user's code raises into a message without a traceback."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from twin.core.errors import TwinError

_PACKAGE = Path(__file__).parents[2]


def guard(kind: str, name: str, when: str) -> AbstractContextManager[None]:
    """Turns whatever a plug-in raises in the block, ``sys.exit`` too, into a TwinError.

    It reads "At 2 s the policy mine:Policy raised KeyError (mine.py, line 9): 'x'".

    Args:
        kind: Such as "policy".
        name: The plug-in.
        when: The start of the sentence, such as "At 2 s" or "In state()".
    """
    return refusing(lambda fault: TwinError(f"{when} the {kind} {name} {fault}"))


@contextmanager
def refusing(refusal: Callable[[str], TwinError]) -> Iterator[None]:
    """Raises ``refusal(fault)`` for whatever ends the block early, except Ctrl-C.

    ``sys.exit(0)`` is no Exception, and would end the command as if it had succeeded.
    """
    try:
        yield
    except KeyboardInterrupt:
        raise
    except SystemExit as error:
        raise refusal(f"called sys.exit({error.code!r}){_where(error)}") from error
    except BaseException as error:
        raise refusal(f"raised {type(error).__name__}{_where(error)}: {error}") from error


def _where(error: BaseException) -> str:
    """The line of the plug-in's own method that failed, since users are shown no traceback."""
    for frame in traceback.extract_tb(error.__traceback__):
        path = Path(frame.filename)
        if path.is_file() and _PACKAGE not in path.parents and path.parent.name != "importlib":
            return f" ({path}, line {frame.lineno})"
    return ""
