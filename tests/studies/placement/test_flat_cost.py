"""What a placement says and draws where the site makes little or no difference."""

import numpy as np
import pandas as pd
import pytest

import twin
from tests.studies.builders import one_loop
from twin.report.study.placement_figures import cost_map
from twin.report.study.words import findings_of
from twin.studies.execution.study_folder import Study
from twin.studies.placement.flatness import level_heights_m


@pytest.fixture(scope="module")
def flat():
    """The CPU alone limits the loop, wherever the hub is."""
    changes = {"channel.fading": "none", "hub.cpu": 5.2e7, "hub.bandwidth": 1e6}
    return twin.place(one_loop(), min_height=250, max_height=400, seeds=2, changes=changes)


def altered(study, table, **columns):
    return Study(study.summary, study.tables | {table: study.tables[table].assign(**columns)})


def pale_share(study):
    """Of the map's pixels."""
    figure = cost_map(study)
    figure.canvas.draw()
    left, low, right, high = figure.axes[0].bbox.extents.astype(int)
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1][low:high, left:right, :3]
    return (pixels.min(axis=-1) > 190).mean()


@pytest.mark.slow
def test_a_flat_cost_is_said_first_and_drawn_pale(flat):
    first, second = findings_of(flat).verdict
    assert first.startswith("The site does not matter") and "from 250 to 400 m" in first
    assert second.startswith("Keep the hub as it is")
    assert pale_share(flat) > 0.9
    assert "can miss" in findings_of(altered(flat, "sites", availability=0.9)).verdict[0]


def test_a_plateau_with_a_cliff_is_pale_on_the_plateau(flat):
    survey = flat.tables["map"]
    is_edge = survey["x_m"] == survey["x_m"].max()
    study = altered(flat, "map", planned_cost=survey["planned_cost"] * np.where(is_edge, 900, 1))
    assert findings_of(study).verdict[0].startswith("The site matters little: over 94% of the map")
    assert 0.8 < pale_share(study) < 0.95


@pytest.mark.parametrize("figure", ["mission_cost", "availability"])
def test_the_site_is_not_called_indifferent_if_the_runs_differ(flat, figure):
    values = flat.tables["sites"][figure].to_numpy() * 1.0
    values[0] *= 0.9
    assert "matter" not in findings_of(altered(flat, "sites", **{figure: values})).verdict[0]


def test_level_heights_end_at_the_first_that_differs():
    column = pd.DataFrame({"height_m": [10, 20, 30, 40, 50], "planned_cost": [1, 2, 1, 1.001, 3]})
    assert level_heights_m(column, 30) == (30, 40)
