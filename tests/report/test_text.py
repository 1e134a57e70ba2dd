import csv

import pandas as pd
import pytest
from matplotlib import rcParams

from twin.records.spreadsheet import write_csv
from twin.report import wording
from twin.report.canvas import add_legend, figure_bytes, new_figure, style_axes
from twin.report.style import matplotlib_text


@pytest.mark.parametrize(
    ("written", "text"),
    [
        (wording.number(1234.5678), "1,235"),
        (wording.number(999.96), "1,000"),
        (wording.number(-0.012345), "−0.01235"),
        (wording.number(None), "–"),
        (wording.percent(0.999999), ">99.99%"),
        (wording.percent(1e-9), "<0.01%"),
        (wording.percent(1), "100%"),
        (wording.duration(0.009), "9 ms"),
        (wording.duration(3665), "1 h 1 min 5 s"),
        (wording.quantity(1.5e6, "Hz"), "1.5 MHz"),
        (wording.listed(list("abcde")), "a, b and 3 more"),
    ],
)
def test_numbers_are_written_for_people(written, text):
    assert written == text


@pytest.mark.parametrize("name", ["$\\oops{$", "_hidden", "a\\$b$", "two\nlines", "火事"])
def test_any_name_is_drawn_in_a_legend_and_no_setting_changes(name):
    before = dict(rcParams)
    figure = new_figure(2, 1)
    axes = style_axes(figure.subplots())
    axes.plot([0, 1], label=matplotlib_text(name))
    add_legend(axes)
    assert figure_bytes(figure, dpi=30).startswith(b"\x89PNG")
    assert len(axes.get_legend().get_texts()) == 1
    assert dict(rcParams) == before


def test_formulas_stay_text_in_csv_and_numbers_stay_numbers(tmp_path):
    cells = ["=1+1", "+a", "-a", "@a", "\t=a", "a\r=b", "Pumpe Süd"]
    write_csv(pd.DataFrame({"=name": cells, "x": -1.5}), tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=name", "x"]
    assert rows == [[cell, "-1.5"] for cell in ["'" + c for c in cells[:5]] + cells[5:]]
