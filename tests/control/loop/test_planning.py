import math

import numpy as np
import pytest

from tests.control.builders import TANAKA, THREE_MODES, loop, paper, plant, steady
from twin.control.link_settings import LinkSettings
from twin.control.loop import calibration
from twin.control.loop.planning import planning_curve
from twin.control.rate_cost.stored_curves import remembered
from twin.scenario.schema.plant_spec import PlantSpec

BURSTS = {"probability": 0.1, "burst": 2}


def auto(subject, **link):
    return planning_curve(subject, LinkSettings(**link), "auto")


def test_every_objective_is_the_bound_for_the_papers_plants_and_the_ideal_coder():
    curves = {planning_curve(paper(), LinkSettings(), o) for o in ("bound", "achievable", "auto")}
    assert curves == {paper().bound_curve}


def test_only_auto_heeds_the_link():
    link = LinkSettings(coder="scalar", delay=2)
    assert planning_curve(paper(), link, "achievable") == paper().bound_curve
    assert auto(paper(), delay=2).cost(90) == paper().achievable_cost(90, 2)


@pytest.mark.parametrize(
    "keys",
    [
        THREE_MODES,
        TANAKA,
        {"model": "pendulum"},
        {"model": "crane"},
        {"A": [[0.9, 1], [0, 0.5]], "B": [0, 1]},
    ],
)
def test_the_fitted_curve_follows_the_exact_one(keys):
    subject = plant(**keys)
    curve = planning_curve(subject, LinkSettings(), "achievable")
    assert curve.min_bits == subject.stabilising_bits or curve.min_bits < 0
    assert min(curve.scales + curve.slopes) > 0
    for bits in subject.stabilising_bits + np.geomspace(0.01, 50, 30):
        exact = subject.achievable_cost(bits)
        # Near its pole the critic's form cannot follow every curve, and errs on the high side.
        most = 1.05 if exact < 2 * subject.floor_cost else 1.6
        assert 0.95 < curve.cost(bits) / exact < most


@pytest.mark.parametrize(
    ("keys", "link", "rates", "tolerance"),
    [
        ({"states": 100, "entropy": 40}, {"coder": "trellis"}, (60, 97, 200), 0.09),
        ({"states": 100, "entropy": 40, "noise": 3}, {"coder": "scalar"}, (110, 200), 0.25),
        ({"states": 30, "entropy": -5}, {"coder": "scalar"}, (0, 9, 60), 0.1),
        ({"states": 30, "entropy": 5}, {"loss": BURSTS, "delay": 1}, (12, 60), 0.15),
        (THREE_MODES, {"coder": "scalar"}, (3.5, 5, 9), 0.12),
    ],
)  # fmt: skip
def test_a_calibrated_curve_predicts_runs_with_other_noise(keys, link, rates, tolerance):
    subject = plant(**keys)
    # The scalar coder's cost bends at each whole bit a state, which a smooth curve cannot follow.
    # Each tolerance is that bias and five standard errors of the calibration and the run together.
    for bits in rates:
        realized = steady(subject, bits, 300_000 // subject.states, seed=5, **link).realized_cost
        assert auto(subject, **link).cost(bits) == pytest.approx(realized, rel=tolerance)


def test_near_its_pole_a_calibrated_curve_errs_little_on_the_low_side():
    for bits in (77, 85):
        realized = steady(paper(40), bits, 20_000, seed=5, coder="scalar").realized_cost
        assert 0.8 < auto(paper(40), coder="scalar").cost(bits) / realized < 2


def test_a_real_coder_loses_a_loop_that_the_bound_calls_stable_and_auto_knows():
    curve = auto(paper(40), coder="trellis")
    assert 42 < curve.min_bits < 50
    assert paper(40).bound_cost(42) < 50 * paper(40).floor_cost
    assert loop(paper(40), coder="trellis").advance(0, 2000, 42)[0].incident
    assert not loop(paper(40), coder="trellis").advance(0, 2000, curve.min_bits + 2)[0].incident


def test_calibration_sheds_a_loop_where_its_own_safety_limit_begins_to_stop_it():
    subject, link = paper(10, 40), LinkSettings(coder="scalar")
    tight, usual = (planning_curve(subject, link, "auto", f * subject.floor_cost) for f in (6, 1e3))
    between = (tight.min_bits + 3 * usual.min_bits) / 4
    assert tight.min_bits > usual.min_bits + 8
    assert usual == auto(subject, coder="scalar")
    assert loop(subject, 6, coder="scalar").advance(0, 3000, between)[0].incident
    assert not loop(subject, 6, coder="scalar").advance(0, 3000, 2 * tight.min_bits)[0].incident


def test_restarts_from_rest_do_not_bring_a_curve_below_the_least_cost():
    doubling = plant(A=2, B=1, R=0, W=1)
    # 1 + 4 + ... + 1,024, where the limit is 1,000.
    assert auto(doubling, coder="scalar", delay=5).cost(8) > 0.97 * 1365


def test_a_link_too_lossy_for_mean_square_stability_still_has_a_curve():
    curve = auto(paper(100), loss=0.3)
    assert curve.min_bits > 100 - 1e-9
    assert 3 < curve.cost(400) < curve.cost(250) < math.inf


def test_calibration_ignores_the_seed_and_is_read_back_from_disk(monkeypatch):
    first, second = (PlantSpec(states=9, entropy=2).build(0.009, seed, "a") for seed in (1, 2))
    curve = auto(first, coder="scalar")
    calibration._calibrate.cache_clear()
    monkeypatch.setattr(calibration, "_measure", lambda *_: pytest.fail("measured again"))
    assert auto(second, coder="scalar") == curve


def test_the_cache_survives_damage_and_an_unwritable_folder(tmp_path, monkeypatch):
    calls = []

    def compute():
        calls.append(1)
        return {"x": np.arange(300.0)}

    monkeypatch.setenv("TWIN_CACHE_DIR", str(tmp_path))
    remembered("test", b"key", compute)
    (path,) = tmp_path.iterdir()
    whole = path.read_bytes()
    for damaged in (b"", whole[:-40], whole[:1500] + b"\xff" + whole[1501:]):
        path.write_bytes(damaged)
        assert (remembered("test", b"key", compute)["x"] == np.arange(300)).all()
    assert remembered("test", b"key", compute)["x"][7] == 7
    assert len(calls) == 4
    monkeypatch.setenv("TWIN_CACHE_DIR", str(path / "under a file"))
    assert remembered("test", b"key", compute)["x"][7] == 7


def test_a_real_coder_pays_more_for_an_outage():
    ideal, real = (loop(paper(40), coder=name).outage_cost(2, 90) for name in ("ideal", "scalar"))
    assert real > 1.5 * ideal
