"""Reading a file with a library that a damaged file could crash, hang or run out of memory.

The library runs in a child process, in an empty folder that holds copies of the files.
"""

import importlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from twin.core.errors import InputError
from twin.scenario.problems import Place

MOST_SECONDS = 60
MOST_BYTES = 2**30
_ANSWER = "answer.json"
_FAILED = 1
"""The exit code of Python after an exception."""


def read_in_child(
    module: str, request: Mapping[str, Any], files: Mapping[str, bytes], place: Place, noun: str
) -> Any:
    """What ``read(**request)`` of the module returns, by way of JSON.

    Args:
        module: Its dotted name. Its `read` may raise InputError with a cause.
        request: The arguments.
        files: The bytes under each name. The names must not come from the input.
        place: The user's file, for messages.
        noun: Its format, for messages.
    """
    paths = os.pathsep.join(str(Path(each).absolute()) for each in sys.path)
    settings = {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1", "PROJ_NETWORK": "OFF"}
    with tempfile.TemporaryDirectory() as folder:
        for name, data in files.items():
            Path(folder, name).write_bytes(data)
        try:
            subprocess.run(
                [sys.executable, "-P", "-m", __name__, module],
                input=json.dumps(request).encode(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                cwd=folder,
                env=os.environ | settings,
                timeout=MOST_SECONDS,
                check=True,
            )
        except subprocess.TimeoutExpired:
            cause = f"reading this {noun} passed the limit of {MOST_SECONDS} s"
            raise place.error(f"{cause}; thin it out, or export it again") from None
        except subprocess.CalledProcessError as failure:
            cause = f"this {noun} is damaged"
            if failure.returncode != _FAILED:  # a crash may also mean that memory ran out
                cause += f", or needs more than the limit of {MOST_BYTES >> 20:,} MB"
            raise place.error(f"{cause}; copy or export it again") from None
        answer = json.loads(Path(folder, _ANSWER).read_bytes())
    if "refusal" in answer:
        raise place.error(answer["refusal"])
    return answer["found"]


def _answer(module: str) -> None:
    with suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    try:
        answer = {"found": importlib.import_module(module).read(**json.load(sys.stdin))}
    except InputError as error:
        answer = {"refusal": str(error)}
    except MemoryError:
        answer = {"refusal": f"reading it passed the limit of {MOST_BYTES >> 20:,} MB; thin it out"}
    except ImportError as error:
        answer = {"refusal": f"its reader cannot start ({error}); install sc3-twin again"}
    Path(_ANSWER).write_text(json.dumps(answer, default=str), encoding="ascii")


if __name__ == "__main__":
    _answer(sys.argv[1])
