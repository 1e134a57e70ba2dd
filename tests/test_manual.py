"""The manual is short, its links lead somewhere, and its examples work as printed.

A page is played from top to bottom in an empty folder. A `python` block is run, and so is each
`twin` command in an `sh` block. A block that follows a line ending in a file name and a colon, as
in "save this as `mine.yaml`:", is written to that file.
"""

import re
import shlex
from functools import cache
from pathlib import Path

import pytest

from benchmarks.__main__ import filled
from benchmarks.results import Row, table
from docs import columns_page, glossary_page
from tests.checkout import ROOT
from tests.cli.builders import twin_command

DOCS = ROOT / "docs"
PAGES = sorted([*ROOT.glob("*.md"), *DOCS.glob("*.md")])
BLOCK = re.compile(r"(?:as `([\w.-]+\.\w+)`:\n\n)?^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
MOST_WORDS = 19_400
# Lists of names that grow with the code. The glossary and the benchmarks' tables do count.
GENERATED = ("api.md", "columns.md", "scenario-keys.md")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def commands(code):
    lines = code.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("twin ")]


def has_examples(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return any(kind == "python" or (kind == "sh" and commands(code)) for _, kind, code in blocks)


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def links(page):
    """Each local link's file and anchor."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


@cache
def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def is_broken(target, anchor):
    return not target.exists() or (anchor and anchor not in anchors(target))


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=name_of)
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


def test_the_manual_is_short():
    pages = (page for page in DOCS.rglob("*.md") if page.name not in GENERATED)
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in pages) <= MOST_WORDS


@pytest.mark.parametrize("page", [*PAGES, *sorted(ROOT.glob("reports/*/*.md"))], ids=name_of)
def test_links_lead_to_a_file_and_a_heading(page):
    assert [link for link in links(page) if is_broken(*link)] == []


def test_pages_that_the_source_names_exist():
    sources = [*ROOT.glob("twin/**/*.py"), *ROOT.glob("scenarios/*.yaml")]
    text = "\n".join(source.read_text(encoding="utf-8") for source in sources)
    named = re.findall(r"docs/([\w-]+\.md)(?:#([\w-]+))?", text)
    assert named
    assert [(name, anchor) for name, anchor in named if is_broken(DOCS / name, anchor)] == []


def test_the_index_lists_every_page():
    index = DOCS / "README.md"
    assert set(DOCS.glob("*.md")) - {target for target, _ in links(index)} == {index}


@pytest.mark.parametrize("maker", [columns_page, glossary_page], ids=lambda maker: maker.PAGE.name)
def test_a_page_that_is_made_from_the_source_is_up_to_date(maker):
    assert maker.PAGE.read_text(encoding="utf-8") == maker.page(), "run `python -m docs`"


def test_a_benchmark_writes_only_its_figures_and_only_into_its_own_slot():
    page = "<!-- benchmarks.a -->\n{}<!-- end -->\n<!-- benchmarks.b -->\nkept\n<!-- end -->\n"
    printed = "a solver's chatter\n" + table([Row("speed", "3 s", "2 s", False), Row("size", "1")])
    figures = "| what | measured |\n|---|---|\n| speed | 3 s |\n| size | 1 |\n"
    assert filled(page.format("old\n"), "a", printed) == page.format(figures)
