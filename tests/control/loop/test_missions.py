"""Plants and coders in whole runs."""

import numpy as np
import pytest
from scipy.io import savemat

import twin
from tests.control.builders import THREE_MODES, plant

STILL = {"channel.fading": "none", "orchestrator.policy": "exhaustive", "duration": "20 s"}


def run(**keys):
    overrides = STILL | {key.replace("__", "."): value for key, value in keys.items()}
    return twin.run(twin.load("paper", overrides=overrides))


def test_a_plant_from_a_file_runs_with_the_keys_beside_it(tmp_path):
    savemat(tmp_path / "plant.mat", {"sys": {"A": THREE_MODES["A"], "B": np.eye(3), "W": 50}})
    loops = run(actuators__a1__plant={"file": str(tmp_path / "plant.mat"), "W": 1}).loops
    row = loops[loops["actuator"] == "a1"].iloc[-1]
    exact = plant(**THREE_MODES).achievable_cost(row["cner_bits"])
    assert row["achievable_cost"] == pytest.approx(exact)
    assert row["expected_cost"] == pytest.approx(exact, rel=0.01)


def test_planning_on_the_bound_loses_loops_that_planning_for_the_coder_holds():
    starved = {"link__coder": "scalar", "hub__bandwidth": "0.5 MHz"}
    bound, auto = (run(**starved, orchestrator__objective=name) for name in ("bound", "auto"))
    # After each stop a loop waits a second, so one that is not held stops about once a second.
    assert bound.summary["incidents"] > 10
    # The loop that is shed stops once, while it gets no commands.
    stops = auto.loops[auto.loops["incident"]]
    assert (stops["sensor"] == "").sum() == 1
    assert len(stops) <= 3


@pytest.mark.slow
@pytest.mark.parametrize(("effort", "ratio", "duration"), [(3, 1.18, "20 s"), (5, 1.11, "10 s")])
def test_the_trellis_comes_close_to_the_bound_on_the_paper_scenario(effort, ratio, duration):
    keys = {"link__coder": "trellis", "link__effort": effort, "orchestrator__objective": "bound"}
    summary = run(**keys, duration=duration).summary
    assert summary["incidents"] == 0
    assert 1.03 < summary["realized_cost"] / run().summary["bound_cost"] <= ratio
