"""Figures drawn on a caller's axes, and units in a sweep's legends."""

import pytest
from matplotlib.figure import Figure

import twin
from tests.engine.builders import mission


@pytest.fixture(scope="module")
def result():
    return twin.run(mission(channel={"fading": "rayleigh"}), trace="a")


@pytest.fixture(scope="module")
def sweep():
    vary = {"hub.bandwidth": [2e4, 5e4, 8e4], "hub.cpu": [5e8, 1.25e9]}
    return twin.compare(mission(duration=1), vary, seeds=2, workers=1)


@pytest.mark.parametrize("name", ["timeline", "map", "pairing", "resources", "breakdown", "trace"])
def test_a_figure_stays_within_the_axes_that_it_is_given(result, name):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    room = right.get_position()
    assert result.plot(name, ax=right) is figure
    drawn = [axes for axes in figure.axes if axes is not left]
    assert [axes.get_ylabel() for axes in drawn] == [a.get_ylabel() for a in result.plot(name).axes]
    assert not left.has_data() and not figure.legends
    for axes in drawn:
        assert all(room.padded(1e-9).contains(*corner) for corner in axes.get_position().corners())
    assert any(axes.has_data() for axes in drawn)


def test_a_study_takes_axes_for_each_panel(sweep):
    figure = Figure()
    grid = figure.subplots(2, 2)
    assert sweep.plot(ax=grid) is figure
    assert grid[0, 1].get_ylabel() == "mission cost (a cycle)"
    with pytest.raises(twin.InputError, match="or 3 for this figure's panels"):
        sweep.plot("tails", ax=grid)


def test_bare_numbers_get_their_units_in_the_legend(sweep):
    (legend,) = sweep.plot().legends
    assert [text.get_text() for text in legend.get_texts()] == ["500 MHz", "1.25 GHz"]
