"""Links that fade from cycle to cycle, and short packets, in whole missions."""

import numpy as np
import pytest

import twin
from tests.engine.builders import actuator, assert_same_records, mission, sensor, track

STABLE = {"states": 4, "entropy": -2, "noise": 0.01}
CIRCLING = {"orbit": {"center": [0, 150], "speed": 20}}


def fading(margin="auto", channel=None, **keys):
    """One loop, whose uplink binds: its sensor circles, and CPU and power are ample."""
    base = {"sensors": [sensor("s", **CIRCLING)], "actuators": [actuator("a", plant=STABLE)]}
    keys["hub"] = {"cpu": 1e12} | keys.get("hub", {})
    keys["orchestrator"] = {"fade_margin": margin} | keys.get("orchestrator", {})
    return mission(channel={"fading": "rayleigh", "doppler": True} | (channel or {}), **base | keys)


def lost_share(result):
    return result.summary["lost_cycles"] / result.summary["loops"]["a"]["served_cycles"]


@pytest.mark.parametrize("mover", ["sensor", "hub"])
def test_a_margin_of_10_db_loses_rayleighs_share_of_packets(mover):
    keys = {"sensors": [sensor("s")], "hub": CIRCLING} if mover == "hub" else {}
    result = twin.run(fading("10 dB", duration=100, **keys))
    assert lost_share(result) == pytest.approx(0.09516, abs=0.015)
    assert set(result.loops.uplink_margin_db) == {10}
    assert result.loops.downlink_margin_db.isna().all() == (mover == "sensor")


def test_rician_fading_loses_far_fewer():
    result = twin.run(fading(10, {"fading": "rician"}, duration=100))
    assert lost_share(result) < 0.003  # 0.000739 of 10,000


def test_a_rate_set_for_the_gain_at_the_decision_loses_half():
    result = twin.run(fading("none", {"epoch": 0.2}, duration=80))
    # The first cycle of each twenty meets the very gain that was planned for.
    assert lost_share(result) == pytest.approx(0.5 * 19 / 20, abs=0.07)
    assert result.loops.uplink_margin_db.isna().all()


def test_a_downlink_that_binds_loses_packets_too():
    robot = actuator("a", plant=STABLE, **CIRCLING)
    keys = {"sensors": [sensor("s")], "actuators": [robot], "hub": {"downlink_power": 1e-8}}
    result = twin.run(fading(10, {"correlation": 1}, duration=100, **keys))
    assert set(result.loops.bottleneck) == {"downlink"}
    assert lost_share(result) == pytest.approx(0.09516, abs=0.015)


@pytest.mark.parametrize("channel", [{}, {"gains": {"s": [[0, 1e-9]]}}])
def test_links_at_rest_or_measured_keep_the_papers_epochs(channel):
    nodes = [sensor("s", **CIRCLING if channel else {})]
    on, off = (fading(channel=channel | {"doppler": d}, sensors=nodes) for d in (True, False))
    on, off = twin.run(on), twin.run(off)
    off.summary["warnings"] = on.summary["warnings"]
    assert_same_records(on, off)


def test_the_hub_decides_when_a_link_in_use_starts_and_stops():
    route = {"via": [[0, 103], [0, 105]], "speed": 2, "pause": 0.75}
    idle = sensor("far", 5000, 0, route={"via": [[5001, 0]], "speed": 3})
    result = twin.run(fading(10, sensors=[sensor("s", route=route), idle], duration=5))
    assert result.decisions.query("trigger == 'motion'").time_s.tolist() == [1.5, 2.25, 3.25]
    resting = result.loops[result.loops.uplink_margin_db.isna()]
    assert resting.cycles.sum() == 75 + 175
    assert resting.lost_cycles.sum() == 0


def test_a_robot_that_waits_for_control_is_planned_for_the_speed_it_will_have():
    robot = actuator("a", needs_control=True, route={"via": [[90, 0]], "speed": 2})
    events = [{"at": 1.5, "fail": "s"}, {"at": 2.5, "restore": "s"}]
    result = twin.run(fading(20, sensors=[sensor("s")], actuators=[robot], events=events))
    assert set(result.loops.query("state == 'served'").downlink_margin_db) == {20}
    assert "motion" not in set(result.decisions.trigger)


def test_policies_meet_the_same_fades():
    one, other = (twin.run(fading(10, orchestrator={"policy": p})) for p in ("optimal", "qos"))
    assert track(one, "s").gain.equals(track(other, "s").gain)
    assert one.loops.lost_cycles.tolist() == other.loops.lost_cycles.tolist()
    assert one.summary["lost_cycles"] > 0


def test_a_run_that_is_stepped_and_forked_equals_an_unbroken_one():
    scenario = fading(
        10, orchestrator={"latency": 0.3}, link={"modem": {"block_error": 0.01}}, duration=4
    )
    simulation = twin.Simulation(scenario)
    for time_s in (0.37, 1.1, 2.999):
        simulation.advance(time_s)
        simulation.observe()
        simulation = simulation.fork()
    assert_same_records(simulation.finish(), twin.run(scenario))


def auto_margin_db(entropy, speed):
    plant = {"states": 100, "entropy": entropy, "noise": 0.01}
    mover = sensor("s", route={"via": [[0, 900]], "speed": speed})
    keys = {"sensors": [mover], "actuators": [actuator("a", plant=plant)], "duration": 0.1}
    return twin.run(fading(hub={"bandwidth": 3e5}, **keys)).loops.uplink_margin_db[0]


def test_auto_gives_more_margin_to_a_faster_plant_and_to_a_slower_node():
    # The plant matters where fades are long, since its error grows from one loss to the next.
    assert auto_margin_db(80, 0.3) > auto_margin_db(10, 0.3) > auto_margin_db(10, 6)


def test_planned_and_expected_costs_include_the_losses():
    robot = actuator("a", plant={"states": 100, "entropy": 40, "noise": 0.01})
    result = twin.run(fading(8, actuators=[robot], hub={"bandwidth": 3e5}, duration=150))
    rows, realized = result.loops, result.summary["realized_cost"]
    assert realized > 1.2 * result.summary["bound_cost"]
    assert result.summary["expected_cost"] == pytest.approx(realized, rel=0.01)
    assert np.average(rows.planned_cost, weights=rows.cycles) == pytest.approx(realized, rel=0.06)


def test_short_packets_are_lost_at_their_block_error_where_a_link_binds():
    keys = {"hub": {"cpu": 1e12}, "link": {"modem": {"block_error": 0.05}}, "duration": 100}
    robot = actuator("a", plant={"states": 100, "entropy": 10, "noise": 0.01})
    result = twin.run(mission(actuators=[robot], **keys))
    assert lost_share(result) == pytest.approx(0.05, abs=0.01)
    assert result.loops.planned_cost[0] == pytest.approx(result.summary["realized_cost"], rel=0.03)


def test_short_packets_get_through_where_the_signal_is_better_than_they_need():
    keys = {"hub": {"cpu": 1e7}, "link": {"modem": {"block_error": 0.05}}}
    result = twin.run(mission(**keys))
    assert set(result.loops.bottleneck) == {"cpu"}
    assert result.summary["lost_cycles"] == 0


@pytest.mark.parametrize("margin", [-1, "much", "3 m"])
def test_a_margin_that_is_no_level_is_refused(margin):
    with pytest.raises(twin.InputError, match="fade_margin"):
        fading(margin)


def test_a_margin_without_doppler_is_said_to_be_unused():
    warnings = twin.check(fading(10, {"doppler": False})).warnings
    assert any("fade_margin is not used" in each for each in warnings)


@pytest.mark.slow
def test_doppler_costs_the_wildfire_next_to_no_availability():
    keys = {"orchestrator.policy": "optimal"}
    still, moving = (
        twin.run(twin.load("wildfire", keys | {"channel.doppler": doppler})).summary
        for doppler in (False, True)
    )
    assert moving["availability"] >= still["availability"] - 0.002


@pytest.mark.slow
def test_auto_is_near_the_best_fixed_margin_under_an_orbiting_hub():
    def cost(margin):
        keys = {"orchestrator.policy": "optimal", "orchestrator.fade_margin": margin}
        keys |= {"channel.doppler": True, "hub.orbit": {"center": [2000, 2200], "speed": 10}}
        return twin.run(twin.load("wildfire", keys | {"duration": 150})).summary["mission_cost"]

    # Each safety stop adds about 7, so one that falls by chance may not decide.
    assert cost("auto") < 1.1 * min(map(cost, (10, 14, 18, 22))) + 7
    assert cost("none") > 10 * cost("auto")
