"""docs/equations.md leads from each of the paper's numbers to code that cites it."""

import pkgutil
import re

import pytest

from tests.checkout import ROOT

PAGE = (ROOT / "docs" / "equations.md").read_text(encoding="utf-8")
ROWS = [line.split("|") for line in PAGE.splitlines() if "`twin." in line]
CITED = [
    (name, row[1].strip().split(", ")) for row in ROWS for name in re.findall("`(.+?)`", row[3])
]

# The one row that is no equation. Its names need only exist.
FIGURE = "Fig. 4"


@pytest.mark.parametrize(("name", "numbers"), CITED, ids=[name for name, _ in CITED])
def test_each_name_exists_and_cites_its_numbers(name, numbers):
    docstring = " ".join((pkgutil.resolve_name(name).__doc__ or "").split())
    assert [number for number in numbers if number not in docstring] in ([], [FIGURE])


def test_everything_before_the_proof_of_concavity_is_listed():
    listed = {number for _, numbers in CITED for number in numbers}
    assert "(28) to (30)" in listed
    listed ^= {"(28) to (30)", "(28)", "(29)", "(30)"}
    equations = {f"({number})" for number in range(1, 40)}
    assert listed == equations | {"(P1)", "(P2)", "(P3)", "Algorithm 1", "Algorithm 2", FIGURE}
