"""What a real radio costs in time, and how near `fade_margin: auto` comes to the best fixed one."""

import time

import numpy as np

import twin
from benchmarks.results import Row, table

_BASE = {"orchestrator.policy": "optimal"}
_DOPPLER = _BASE | {"channel.doppler": True}
_RIDGE = {"via": [[1500, 3300], [1700, 2300], [1500, 1300]], "height": 60, "width": 500}
_ORBIT = _DOPPLER | {"hub.orbit": {"center": [2000, 2200], "speed": 10}}
_SEEDS, _REPEATS = (1, 2, 3), 3


def _mean(figure: str, keys: dict) -> float:
    runs = (twin.run(twin.load("wildfire", keys | {"seed": seed})) for seed in _SEEDS)
    return float(np.mean([run.summary[figure] for run in runs]))


def _run_s(keys: dict) -> float:
    scenario, started_s = twin.load("wildfire", keys), time.perf_counter()
    twin.run(scenario)
    return time.perf_counter() - started_s


def _speed() -> Row:
    real = _DOPPLER | {"link.modem": "nr", "terrain.ridges": [_RIDGE]}
    plain_s, real_s = np.min([[_run_s(_BASE), _run_s(real)] for _ in range(_REPEATS)], axis=0)
    what = "wildfire under `optimal` with `nr`, `doppler` and a ridge, against without"
    measured = f"{real_s:.2f} s against {plain_s:.2f} s: {real_s / plain_s:.2f} times"
    return Row(what, measured, "at most 3", real_s <= 3 * plain_s)


def _availability() -> Row:
    lost = 100 * (_mean("availability", _BASE) - _mean("availability", _DOPPLER))
    what = "points of availability that `doppler` costs the wildfire"
    return Row(what, f"{lost:z.3f}", "at most 0.2", lost <= 0.2)


def _margins() -> Row:
    """Up to the loss of the pump, whose outage would swamp what the margin does."""
    keys = _ORBIT | {"duration": 240}
    costs = {
        margin: _mean("mission_cost", keys | {"orchestrator.fade_margin": margin})
        for margin in ("auto", "none", *range(0, 41, 2))
    }
    auto, none = costs.pop("auto"), costs.pop("none")
    best = min(costs, key=costs.get)
    what = "mission cost of its first 4 min with the hub orbiting at 10 m/s"
    measured = (
        f"`auto` {auto:.2f}; best of 0 to 40 dB {costs[best]:.2f} ({best} dB); `none` {none:.0f}"
    )
    return Row(what, measured, "within 10% of the best", auto <= 1.1 * costs[best])


if __name__ == "__main__":
    print(table([_speed(), _availability(), _margins()]))
