"""Times one `twin` command and reads its peak memory. Linux only."""

import re
import resource
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

# The kernel's own count for the new program. getrusage would include this process's memory.
_TWIN = """
import atexit, pathlib
atexit.register(lambda: print(pathlib.Path("/proc/self/status").read_text()))
from twin.cli.main import main
main()
"""


class Command(NamedTuple):
    exit_code: int
    stderr: str
    wall_s: float
    cpu_s: float
    peak_mb: float


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run_command(*arguments: str, check: bool = False, source: Path | None = None) -> Command:
    """``source`` is another checkout, whose `twin` is run in place of this one."""
    started_s, cpu_s = time.perf_counter(), _children_cpu_s()
    command = [sys.executable, "-c", _TWIN, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=False, cwd=source)
    wall_s = time.perf_counter() - started_s
    if check and done.returncode:
        raise RuntimeError(done.stderr)
    (peak_kb,) = re.findall(r"VmHWM:\s*(\d+)", done.stdout)
    return Command(
        done.returncode, done.stderr, wall_s, _children_cpu_s() - cpu_s, int(peak_kb) / 1000
    )
