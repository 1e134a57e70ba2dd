"""Figures drawn on a caller's axes."""

import pytest
from matplotlib.figure import Figure

import twin
from tests.engine.builders import mission


@pytest.fixture(scope="module")
def result():
    return twin.run(mission(channel={"fading": "rayleigh"}), trace="a")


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
