"""Prints the lowest version that pyproject.toml allows of each library, as pins for pip."""

import re
import sys
import tomllib
from pathlib import Path

TOOL_EXTRAS = ("bench", "dev")

pyproject = Path(__file__).parents[1] / "pyproject.toml"
project = tomllib.loads(pyproject.read_text(encoding="utf-8"))["project"]
requirements = project["dependencies"]
for extra, more in project["optional-dependencies"].items():
    if extra not in TOOL_EXTRAS:
        requirements += more

for requirement in requirements:
    if not (found := re.fullmatch(r"([^<>=;]+)>=([\d.]+)(,<[\d.]+)?", requirement)):
        sys.exit(f"{pyproject}: write {requirement!r} as NAME>=LOWEST or NAME>=LOWEST,<LIMIT")
    print(f"{found[1]}=={found[2]}")
