"""Runs the benchmarks, each in its own process, and writes their figures into the manual.

`python -m benchmarks` runs them all; `python -m benchmarks critic kernel` only those. The terminal
also shows each figure's target, and whether it was met.
"""

import re
import subprocess
import sys
from pathlib import Path

from benchmarks.results import figures_only

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
# The page decides what is measured: a table goes between each such pair of comments.
_SLOT = re.compile(r"(<!-- benchmarks\.(\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def filled(page: str, name: str, printed: str) -> str:
    """The page, with the figures that one benchmark printed in that benchmark's slot."""
    figures = figures_only(printed)
    return _SLOT.sub(lambda slot: slot[1] + figures + slot[3] if slot[2] == name else slot[0], page)


def main(wanted: list[str]) -> None:
    known = [slot[2] for slot in _SLOT.finditer(PAGE.read_text(encoding="utf-8"))]
    if unknown := set(wanted) - set(known):
        sys.exit(f"no benchmark {', '.join(unknown)}; choose from {', '.join(known)}")
    for name in wanted or known:
        command = [sys.executable, "-m", f"benchmarks.{name}"]
        rows = subprocess.run(command, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout
        print(f"{name}\n{rows}", flush=True)
        PAGE.write_text(filled(PAGE.read_text(encoding="utf-8"), name, rows), encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
