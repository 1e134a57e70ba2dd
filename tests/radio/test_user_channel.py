"""A channel of one's own, through runs, checks, forks, stored runs and studies."""

import math
import sys

import numpy as np
import pytest

import twin
from tests.engine.builders import assert_same_records, mission, sensor
from tests.radio.own_channels import Nakagami, flat, only_from_the_east
from twin.engine.processes.snapshots import snapshot_at_start
from twin.studies.placement.site_cost import planned_costs, sample_mission, weighted

NAKAGAMI = "tests.radio.own_channels:Nakagami"
FADING = {"fading": "rayleigh"}


def with_model(model, options=None, **keys):
    return twin.load(mission(**keys), {"channel.model": model, "channel.options": options})


def gains(scenario, epoch=0):
    snapshot = snapshot_at_start(scenario, epoch)
    return np.concatenate([snapshot.uplink_gain, snapshot.downlink_gain])


def test_the_rate_follows_the_models_gain():
    # An SNR of 15 on the whole band: 0.01 × 4 ms × 50 kHz × 4 bits.
    scenario = with_model(flat, {"gain": 15 * 10**-20.4 * 5e4 / 0.1})
    assert twin.check(scenario).loops[0].cner_bits == pytest.approx(8)
    np.testing.assert_allclose(twin.run(scenario).loops.cner_bits, 8, rtol=1e-6)


def test_wrapping_the_built_in_model_changes_nothing():
    def wrapped(links):
        gains = twin.AirToGround().path_gains(links)
        links.positions_m[:] = 1e9
        return gains

    keys = {
        "channel": FADING | {"shadowing": {"sigma": 6}, "gains": {"a": [[5, 1e-11]]}},
        "hazards": [{"id": "smoke", "circle": {"center": [0, 100], "radius": 9}, "attenuation": 7}],
        "events": [{"at": 3, "set": {"channel.carrier": 5e9}}],
    }
    own, built_in = twin.run(with_model(wrapped, **keys)), twin.run(mission(**keys))
    assert own.loops.equals(built_in.loops)
    assert own.nodes.equals(built_in.nodes)


def test_the_geometry_of_the_links():
    def model(links):
        assert (links.ids, links.is_uplink.tolist()) == (("s", "a"), [True, False])
        np.testing.assert_allclose(links.distance_m, [500, 300])
        np.testing.assert_allclose(links.elevation_deg, [math.degrees(math.asin(0.6)), 90])
        return [1e-9, 0]

    scenario = with_model(model, sensors=[sensor("s", 0, 400)], hub={"height": 300})
    assert twin.check(scenario).loops[0].cause == "downlink"


def test_own_fades_replace_the_scenarios_and_belong_to_the_node_and_the_epoch():
    scenario, unfaded = with_model(Nakagami, channel=FADING), gains(mission())
    fades = [twin.stream(scenario.seed, "channel model", "nakagami", id, 4) for id in "sa"]
    np.testing.assert_allclose(gains(scenario, 4) / unfaded, [f.gamma(3, 1 / 3) for f in fades])
    more = with_model(Nakagami, channel=FADING, sensors=[sensor("new"), sensor("s")])
    np.testing.assert_array_equal(gains(more, 4)[1:], gains(scenario, 4))
    np.testing.assert_array_equal(gains(with_model(Nakagami)), unfaded)
    assert twin.check(scenario).loops == twin.check(mission()).loops


def test_an_event_changes_the_options():
    events = [{"at": 5, "set": {"channel.options": {"gain": 0}}}]
    loops = twin.run(with_model(flat, events=events)).loops
    assert ((loops.cner_bits > 0) == (loops.start_s < 5)).all()


@pytest.mark.parametrize("model", [NAKAGAMI, Nakagami(loss_db=3)], ids=["named", "instance"])
def test_watching_forking_and_resuming_change_nothing(model, tmp_path):
    scenario = with_model(model, channel=FADING)
    whole = twin.run(scenario)
    with twin.Simulation(scenario, out=tmp_path / "run") as sim:
        sim.advance(4.5)
        sim.observe()
        assert_same_records(sim.fork().finish(), whole)
    with pytest.raises(twin.InputError, match="Nakagami"):
        twin.resume(tmp_path / "run")
    assert_same_records(twin.resume(tmp_path / "run", plugins=[model]), whole)


def test_a_file_may_not_name_a_model(tmp_path):
    (tmp_path / "mine.yaml").write_text(f"extends: paper\nchannel: {{model: '{NAKAGAMI}'}}")
    with pytest.raises(twin.InputError, match="may not name code"):
        twin.load(tmp_path / "mine.yaml")


def test_the_survey_sees_a_link_that_is_dead_from_the_present_site():
    sample = weighted(sample_mission(with_model(only_from_the_east), 0.0))
    west, east = planned_costs(sample, np.array([[0.0, 0, 300], [100, 0, 300]]))
    moved = twin.check(mission(hub={"position": [100, 0]})).loops[0]
    assert (west, east) == pytest.approx((1000 * 4 * 0.01, moved.planned_cost))


@pytest.mark.slow
def test_placement_takes_the_model_to_its_workers(monkeypatch):
    # As if it had been defined in a notebook, where no worker can import it.
    notebook = {"__name__": "__main__", "inner": only_from_the_east}
    exec("def eastern(links): return inner(links)", notebook)
    monkeypatch.setattr(sys.modules["__main__"], "eastern", notebook["eastern"], raising=False)
    scenario = with_model(notebook["eastern"], duration=1)
    assert twin.place(scenario, seeds=1, workers=2).summary["recommended"]["x_m"] > 50


@pytest.mark.slow
def test_a_study_varies_the_model():
    models = ["air_to_ground", Nakagami(loss_db=100)]
    study = twin.compare(mission(), {"channel.model": models}, seeds=[1], workers=2)
    alone = [twin.run(with_model(model), seed=1).summary["mission_cost"] for model in models]
    assert study.runs.mission_cost.tolist() == pytest.approx(alone, rel=1e-12)
    assert alone[0] < alone[1]


@pytest.mark.parametrize(
    ("model", "fault"),
    [
        (lambda links: [1e-9, math.nan], r"nan from path_gains\(\) for a"),
        (lambda links: [math.inf, 1e-9], r"inf from path_gains\(\) for s"),
        (lambda links: [-90, -80], "-90 .* not decibels"),
        (lambda links: [1e-9, 80], "80 .* for a. .* at most 1"),
        (lambda links: np.ma.masked_less([1e-9, 1e-12], 1e-10), "a masked value .* for a"),
        (lambda links: 1e-9, r"the shape \(\) .* each of the 2 links"),
        (lambda links: [[1e-9], [1e-9]], r"the shape \(2, 1\)"),
        (lambda links: None, "NoneType"),
        (lambda links: [1e-5j, 1e-5], "complex128 values"),
        (lambda links: links.gain, "raised AttributeError .*test_user_channel.py, line"),
        (lambda links: sys.exit(0), "called sys.exit"),
        (lambda links: np.random.default_rng().random(2), "two answers .* links.streams"),
    ],
)
def test_nonsense_is_refused(model, fault):
    with pytest.raises(twin.TwinError, match=f"At 0 s the channel .*{fault}"):
        twin.run(with_model(model))


@pytest.mark.parametrize(("fade", "fault"), [(-3, "-3 from fades"), (1e12, "gain above 1")])
def test_nonsense_in_a_later_fade_is_refused(fade, fault):
    class Late(twin.AirToGround):
        def fades(self, links):
            return [2, fade if links.epoch == 3 else 1]

    with pytest.raises(twin.TwinError, match=f"At 3 s the channel .*{fault}"):
        twin.run(with_model(Late, channel=FADING))


def test_what_is_no_channel_is_refused():
    with pytest.raises(twin.InputError, match=r"channel.model: .* no method path_gains"):
        twin.check(with_model("fractions:Fraction"))
