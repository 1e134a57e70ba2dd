"""What terrain costs: one link, a whole mission, and reading a window of a large map."""

import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
from rasterio.transform import Affine

import twin
from benchmarks.results import Row, table
from tests.scenario.terrain_files import ORIGIN, write_tiff

_CELLS, _CELL_M, _REPEATS = 3601, 30, 3
_LINK_M, _MOST_US = 2000, 20


def _hills(path: Path) -> Path:
    """As large as an SRTM tile, and so gentle that the wildfire's loops are served as before."""
    waves = np.sin(np.arange(_CELLS) * _CELL_M / 300)
    half_m = _CELLS * _CELL_M / 2
    frame = Affine(_CELL_M, 0, 500_000 - half_m, 0, -_CELL_M, 5_100_000 + half_m)
    return write_tiff(path, 800 + 25 * np.outer(waves, waves), frame, tiled=True)


def _link_rows(scenario: twin.Scenario) -> list[Row]:
    terrain, angles = scenario.terrain.build(), np.linspace(0, 2 * np.pi, 100)
    ends_m = np.array([[0, 0, 300], *([np.cos(a), np.sin(a), 1.5] for a in angles)])
    ends_m[:, :2] = scenario.hub.position + _LINK_M * ends_m[:, :2]
    ends_m[:, 2] += terrain.altitudes_m(ends_m[:, :2])
    rows = []
    for count, how in ((1, "asked for alone"), (100, "as one of 100")):

        def ask(nodes_m: np.ndarray = ends_m[1 : 1 + count]) -> None:
            assert np.isfinite(terrain.diffraction_db(nodes_m, ends_m[0], 2e9)[0])

        taken_us = 1e6 * min(timeit.repeat(ask, number=200, repeat=5)) / 200 / count
        what = f"a 2 km link over 30 m cells, {how}"
        rows.append(Row(what, f"{taken_us:.1f} µs", f"< {_MOST_US} µs", taken_us < _MOST_US))
    return rows


def _run_s(scenario: twin.Scenario) -> float:
    started_s = time.perf_counter()
    twin.run(scenario)
    return time.perf_counter() - started_s


def measure() -> list[Row]:
    changes = {"orchestrator.policy": "optimal", "origin": ORIGIN}
    flat = twin.load("wildfire", changes)
    with tempfile.TemporaryDirectory() as folder:
        changes["terrain.file"] = _hills(Path(folder, "hills.tif"))
        hilly = twin.load("wildfire", changes)
        load_s = min(timeit.repeat(lambda: twin.load("wildfire", changes), number=1, repeat=3))
    flat_s, hilly_s = np.min([[_run_s(flat), _run_s(hilly)] for _ in range(_REPEATS)], axis=0)
    return [
        *_link_rows(hilly),
        Row(
            "wildfire under `optimal`, with terrain against without",
            f"{hilly_s:.2f} s against {flat_s:.2f} s: {hilly_s / flat_s:.2f} times",
        ),
        Row(f"loading it, with its window of a map of {_CELLS:,}² cells", f"{load_s:.2f} s"),
    ]


if __name__ == "__main__":
    print(table(measure()))
