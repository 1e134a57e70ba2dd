"""The plug-ins that the manual prints, as modules."""

import importlib
import sys
from pathlib import Path

from tests.test_manual import BLOCK

DOCS = Path(__file__).parents[2] / "docs"


def example(page, folder, monkeypatch):
    """Saves a page's file in a folder, as its reader would, and imports it from there."""
    name, _, code = BLOCK.findall((DOCS / page).read_text(encoding="utf-8"))[0]
    assert len(code.splitlines()) < 40
    (folder / name).write_text(code, encoding="utf-8")
    monkeypatch.chdir(folder)
    monkeypatch.syspath_prepend(folder)
    sys.modules.pop(Path(name).stem, None)
    return importlib.import_module(Path(name).stem)
