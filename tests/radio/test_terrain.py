"""Diffraction and three-dimensional links, against published values and geometry."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from twin.radio.diffraction import EARTH_RADIUS_M, bullington_db
from twin.radio.path_loss import LIGHT_M_PER_S
from twin.radio.surfaces import GridSurface, places_of_cells
from twin.radio.terrain import Terrain
from twin.scenario.schema.terrain_spec import TerrainSpec

PROFILES = (Path(__file__).parent / "data" / "bullington.jsonl").read_text().splitlines()


def ridges(*each):
    return TerrainSpec.model_validate({"ridges": each}).build()


def plateau(altitude_m=700.0, cell_m=30):
    """Level, and 60 km long."""
    terms = (0.0, 1e3 / cell_m, 0.0, 0.0, 0.0, 0.0), (1.0, 0.0, 1e3 / cell_m, 0.0, 0.0, 0.0)
    heights_m = np.full((3, 60_000 // cell_m), altitude_m)
    return Terrain(GridSurface(heights_m, (0.0, 0.0), *terms, cell_m / 2))


def loss_db(terrain, reach_m, hub_m, carrier_hz, antenna_m=1.5):
    ends_m = np.array([[0, 0, antenna_m], [reach_m, 0, hub_m]], dtype=float)
    ends_m[:, 2] += terrain.altitudes_m(ends_m[:, :2])
    return terrain.diffraction_db(ends_m[:1], ends_m[1], carrier_hz)[0]


def of_edge(v, length_m):
    edge_db = 6.9 + 20 * math.log10(math.sqrt((v - 0.1) ** 2 + 1) + v - 0.1)
    return edge_db + (1 - math.exp(-edge_db / 6)) * (10 + 0.02 * length_m / 1e3)


@pytest.mark.parametrize("case", list(map(json.loads, PROFILES)), ids=lambda case: case["name"])
def test_the_published_losses(case):
    along_m, ground_m = np.array([case["distance_m"], case["height_m"]], dtype=float)
    antennas_m, radius_m = (case["first_antenna_m"], case["last_antenna_m"]), case["earth_radius_m"]
    for light, tolerance_db in ((2.998e8, 1e-5), (LIGHT_M_PER_S, 0.01)):
        wavelength_m = light / case["carrier_hz"]
        found = bullington_db(along_m, ground_m, *antennas_m, wavelength_m, float(radius_m))
        assert found == pytest.approx(case["loss_db"], abs=tolerance_db)


@pytest.mark.parametrize("flat", [plateau, ridges])
@pytest.mark.parametrize(
    ("hub_m", "carrier_hz", "clear_m"),
    [
        (300, 2e9, 30e3),
        (100, 2e9, 12e3),
        (30, 2e9, 3.8e3),
        (300, 433e6, 8e3),
        (100, 433e6, 2.8e3),
        (30, 433e6, 0.8e3),
    ],
)
def test_flat_ground_costs_nothing_while_the_fresnel_zone_clears_it(
    flat, hub_m, carrier_hz, clear_m
):
    terrain = flat()
    reaches_m = [0, *np.geomspace(1, clear_m, 40)]
    assert [loss_db(terrain, reach_m, hub_m, carrier_hz) for reach_m in reaches_m] == [0] * 41
    assert 0 < loss_db(terrain, 1.2 * clear_m, hub_m, carrier_hz) < 2.5


def test_beyond_that_it_costs_what_a_plane_does():
    """Over a plane the deepest point has v = −√(8·h₁·h₂ / (λ·d))."""
    v = -math.sqrt(8 * 1.5 * 30 / (3e8 / 433e6 * 2000))
    assert loss_db(plateau(), 2000, 30, 433e6) == pytest.approx(of_edge(v, 2000), abs=0.1)


@pytest.mark.parametrize("at_m", [333.3, 1000, 1777])
def test_a_narrow_ridge_is_a_knife_edge_wherever_it_stands(at_m):
    wall = ridges({"via": [[at_m, -50], [at_m, 50]], "height": 150, "width": 10})
    spans = at_m * (2000 - at_m)
    above_m = 150 + spans / (2 * EARTH_RADIUS_M) - (1.5 + 98.5 * at_m / 2000)
    v = above_m * math.sqrt(2 * 2000 / (0.15 * spans))
    assert loss_db(wall, 2000, 100, 2e9) == pytest.approx(of_edge(v, 2000), abs=0.1)


def test_the_shape_of_ridges():
    bent = {"via": [[0, 0], [1000, 0], [1000, 1000]], "height": 80, "width": 400}
    terrain = ridges(bent, {"via": [[500, 100]], "height": 60, "width": 100})
    expected = {(200, 0): 80, (200, -100): 40, (200, 200): 0, (-100, 0): 40, (1100, 700): 40}
    expected |= {(500, 100): 60, (9e5, 9e5): 0}
    assert terrain.altitudes_m(list(expected)) == pytest.approx(list(expected.values()))


def test_cells_and_places_are_inverses():
    terms = (40.0, 33.0, 2.0, 0.004, 0.006, -0.001), (50.0, 1.5, -32.0, -0.003, 0.0, 0.002)
    grid = GridSurface(np.zeros((2, 2)), (500.0, -300.0), *terms, 15.0)
    places_m = np.array([[9000.0, -7000], [-4000, 100]])
    cells = np.column_stack(grid.column_and_row(*places_m.T))
    assert places_of_cells(grid, cells) == pytest.approx(places_m, abs=1e-3)
