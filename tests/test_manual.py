"""The manual's examples work as printed.

A page is played from top to bottom in an empty folder. A `python` block is run, and so is each
`twin` command in an `sh` block. A block that follows a line ending in a file name and a colon, as
in "save this as `mine.yaml`:", is written to that file.
"""

import re
import shlex
from pathlib import Path

import pytest

from tests.cli.builders import twin_command
from twin.records.tables import TABLES

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
BLOCK = re.compile(r"(?:as `([\w.-]+\.\w+)`:\n\n)?^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def commands(code):
    lines = code.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("twin ")]


def has_examples(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return any(kind == "python" or (kind == "sh" and commands(code)) for _, kind, code in blocks)


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    namespace = {"__name__": "__main__"}
    for name, kind, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if name:
            Path(name).write_text(code, encoding="utf-8")
        elif kind == "python":
            exec(compile(code, str(page), "exec"), namespace)
        elif kind == "sh":
            for arguments in commands(code):
                outcome = twin_command(*arguments)
                assert outcome.code == 0, f"twin {shlex.join(arguments)}\n{outcome.err}"


@pytest.mark.parametrize(
    "page", [*PAGES, *ROOT.glob("reports/*/*.md")], ids=lambda page: str(page.relative_to(ROOT))
)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_column_is_in_the_manual_as_it_is_defined():
    text = (ROOT / "docs" / "outputs.md").read_text(encoding="utf-8").replace("\\|", "|")
    rows = [f"| `{name}` | {meaning} |" for table in TABLES.values() for name, _, meaning in table]
    assert [row for row in rows if row not in text] == []
