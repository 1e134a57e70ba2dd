import math
import subprocess
import sys
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence

import twin
from tests.checkout import ROOT
from tests.engine.builders import PLANT, actuator, mission, sensor
from twin.gym import ACTUATOR_COLUMNS, HUB_COLUMNS, PAIR_COLUMNS, SENSOR_COLUMNS, SC3TwinEnv

ID = "twin.gym:SC3Twin-v0"
FADING = {"fading": "rayleigh"}


def first_free(observation):
    """A legal action: each loop takes the first sensor that is left."""
    mask, action = observation["action_mask"].copy(), []
    for row in mask:
        action.append(row.argmax())
        mask[:, action[-1]], mask[:, -1] = 0, 1
    return np.array(action)


def episode(env, choose=first_free, seed=1):
    observations, rewards, done = [env.reset(seed=seed)[0]], [], False
    while not done:
        observation, reward, done, truncated, _ = env.step(choose(observations[-1]))
        assert not truncated
        observations.append(observation)
        rewards.append(reward)
    return observations, rewards


def python(code):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, capture_output=True, text=True, cwd=ROOT)


@pytest.mark.parametrize("scenario", ["paper", "tour"])
def test_gymnasium_finds_no_fault(scenario):
    env = gymnasium.make(ID, scenario=scenario)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env.unwrapped)


def test_an_agent_that_copies_a_policy_gets_that_policys_run():
    run = twin.run(twin.load("tour", {"orchestrator.policy": "optimal"}), seed=3)
    env = SC3TwinEnv("tour", on_illegal="raise", record=True)

    def copy(_):
        rows = run.loops[run.loops.start_s == env.simulation.time_s]
        sensors = dict(zip(rows.actuator, rows.sensor.fillna(""), strict=True))
        slots = {name: slot for slot, name in enumerate(env.sensor_ids) if name}
        return [slots.get(sensors.get(name), len(env.sensor_ids)) for name in env.actuator_ids]

    observations, rewards = episode(env, copy, seed=3)
    assert len(rewards) == len(run.decisions)
    # A loop joins and leaves in this mission, so its cycles weigh more than the others'.
    assert -sum(rewards) == pytest.approx(run.summary["mission_cost"], rel=1e-9)
    assert max(rewards) < 0
    assert all(observation in env.observation_space for observation in observations)
    own = env.simulation.finish().summary
    assert own["mission_cost"] == pytest.approx(run.summary["mission_cost"], rel=1e-9)
    assert own["policy"].endswith("Agent")


def test_recording_changes_no_step_and_without_it_there_is_no_result(tmp_path):
    plain, recorded = SC3TwinEnv("tour"), SC3TwinEnv("tour", record=True)
    assert all(
        data_equivalence(*map(tuple, parts), exact=True)
        for parts in zip(episode(plain), episode(recorded), strict=True)
    )
    for simulation in (plain.simulation, plain.simulation.fork()):
        with pytest.raises(twin.InputError, match="record=True"):
            simulation.finish()
    with twin.Simulation(mission(), tmp_path / "run") as stored:
        stored.fork().stop_recording()
        with pytest.raises(twin.InputError, match="folder"):
            stored.stop_recording()


def test_the_reward_is_the_cost_paid_and_not_the_cost_planned():
    kick = {"at": 4.5, "disturb": {"id": "a", "size": 3}}
    calm, kicked = (episode(SC3TwinEnv(mission(events=events)))[1] for events in ([], [kick]))
    assert kicked[:4] == calm[:4]
    # |x|² = 9 for at least one of the mission's 1,000 cycles, less a cross term with the noise.
    assert calm[4] - kicked[4] > 5 / 1000


@pytest.mark.parametrize("action", [[2, 1], [2, 2], [0, 0]])
def test_shedding_is_charged_at_the_safety_limit(action):
    actuators = [actuator(name, safety_limit=50) for name in "ab"]
    env = SC3TwinEnv(mission(sensors=[sensor("s"), sensor("t")], actuators=actuators))
    served = episode(env, lambda _: [0, 1])[1]
    shed = episode(env, lambda _: action)[1]
    assert all(worse < better for worse, better in zip(shed, served, strict=True))
    assert shed[-1] == pytest.approx(-50 / 10 * (2 if action == [2, 2] else 1), rel=0.01)


def test_nodes_keep_their_slots_as_others_come_fail_and_go():
    events = [
        {"at": 1, "fail": "s"},
        {"at": 2, "drop_sensor": sensor("u")},
        {"at": 3, "add_actuator": actuator("b", x=1050)},
        {"at": 4, "restore": "s"},
        {"at": 5, "remove": ["t", "a"]},
        {"at": 6, "drop_sensor": sensor("v", x=2000)},
    ]
    scenario = mission(sensors=[sensor("s"), sensor("t", x=500)], events=events)
    assert SC3TwinEnv(scenario).action_space.nvec.tolist() == [5, 5]
    env = SC3TwinEnv(scenario, max_sensors=3, on_illegal="raise", record=True)
    seen, _ = episode(env)
    live = ["110", "010", "011", "011", "111", "101", "111"]
    assert ["".join(map(str, each["sensor_mask"])) for each in seen[:7]] == live
    assert [seen[i]["actuator_mask"].tolist() for i in (2, 3, 5)] == [[1, 0], [1, 1], [0, 1]]
    assert seen[3]["action_mask"].tolist() == [[0, 1, 1, 1], [0, 1, 0, 1]]
    assert seen[6]["action_mask"].tolist() == [[0, 0, 0, 1], [0, 1, 0, 1]]
    assert seen[2]["previous"].tolist() == [[0, 1, 0], [0, 0, 0]]
    assert not seen[1]["sensors"][0].any() and not seen[5]["actuators"][0].any()
    assert (env.sensor_ids, env.actuator_ids) == (("s", "v", "u"), ("", "b"))
    assert env.simulation.finish().summary["loops"]["b"]["availability"] > 0
    env.reset()
    assert env.sensor_ids == ("s", "t", "")


def test_the_observation_holds_what_its_columns_say():
    scenario = mission(
        hub={"position": [100, 0], "bandwidth": 1e5, "downlink_power": 2, "cpu": 5e8},
        channel={"noise_density": 1e-20},
        sensors=[sensor("s", 400, 200, power=0.5, sensing_rate=9000)],
        actuators=[actuator("a", 0, -50, priority=3, max_cost=7)],
        link={"modem": {"preset": "nr", "block_error": 1e-9}},
    )
    env = SC3TwinEnv(scenario)
    env.reset(seed=1)
    observation = env.step([0])[0]
    seen = env.simulation.observe()
    up, down = (
        10 * math.log10(power_w * gain[0] / (1e-20 * 1e5))
        for power_w, gain in ((0.5, seen.snapshot.uplink_gain), (2, seen.snapshot.downlink_gain))
    )
    hub = {"time_left": 0.9, "bandwidth_mhz": 0.1, "downlink_power_w": 2, "cpu_ghz": 0.5}
    hub |= {"gap_db": 2, "max_efficiency": 7.4063, "block_error": 1e-9}
    probe = {"snr_db": up, "cycles_per_bit": 100, "extraction": 0.01, "sensing_bits": 9000}
    # Equation (15) for four states, each with noise of variance 0.01.
    curve = {"min_bits": 2, "floor_cost": 0.04, "curve_scale": 0.04, "curve_slope": 2 / 4}
    loop = {"served": 1, "stopped": 0, "cner_bits": seen.loops["a"].cner_bits, "switch_cost": 0}
    loop["max_cost"] = 7
    for key, columns, wanted in (
        ("hub", HUB_COLUMNS, hub | {"topology_changed": 0}),
        ("pairs", PAIR_COLUMNS, curve | {"snr_db": up}),
        ("sensors", SENSOR_COLUMNS, probe | {"east_km": 0.3, "north_km": 0.2}),
        (
            "actuators",
            ACTUATOR_COLUMNS,
            curve | loop | {"snr_db": down, "priority": 3, "east_km": -0.1, "north_km": -0.05},
        ),
    ):
        found = dict(zip(columns, observation[key].ravel().tolist(), strict=True))
        assert found == pytest.approx(wanted, rel=1e-6)


@pytest.mark.parametrize(
    "keys", [{"sensors": []}, {"actuators": []}, {"hub": {"bandwidth": 0, "cpu": 1e30}}]
)
def test_a_mission_that_lacks_something_still_plays(keys):
    env = SC3TwinEnv(mission(**keys), record=True)
    observations, rewards = episode(env)
    assert all(observation in env.observation_space for observation in observations)
    assert -sum(rewards) == pytest.approx(env.simulation.finish().summary["mission_cost"])


def contested(**options):
    sensors = [sensor("s"), sensor("far", x=5000), sensor("t")]
    actuators = [actuator("a"), actuator("b", priority=2), actuator("c")]
    env = SC3TwinEnv(mission(sensors=sensors, actuators=actuators), max_sensors=4, **options)
    env.reset(seed=1)
    return env


ILLEGAL = [
    ([0, 0, 2], ["", "s", "t"], [True, False, False]),
    ([2, 4, 2], ["t", "", ""], [False, False, True]),
    ([0, 1, 3], ["s", "", ""], [False, True, True]),
]


@pytest.mark.parametrize(("action", "sensors", "illegal"), ILLEGAL)
def test_an_illegal_entry_sheds_its_own_loop_only(action, sensors, illegal):
    env = contested()
    assert env.step(action)[4]["illegal"].tolist() == illegal
    assert [loop.sensor for loop in env.simulation.observe().loops.values()] == sensors


def test_a_refused_action_can_be_taken_again():
    env = contested(on_illegal="raise")
    assert env.action_masks().tolist() == [True, False, True, False, True] * 3
    outside = [[0, 2], [0, 2, 5], [0, 2, -1], [0.0, 2.0, 4.0], [[0], [2, 4]], None, "abc"]
    for action in [*(case[0] for case in ILLEGAL), *outside]:
        with pytest.raises(twin.InputError, match="action"):
            env.step(action)
    assert data_equivalence(env.step([0, 2, 4]), contested().step([0, 2, 4]), exact=True)


def test_steps_outside_an_episode_are_refused():
    env = SC3TwinEnv(mission())
    with pytest.raises(ResetNeeded):
        env.step([0])
    episode(env)
    with pytest.raises(ResetNeeded):
        env.step([0])
    env.reset()
    env.simulation.decide([0])
    with pytest.raises(ResetNeeded, match="stepped past"):
        env.step([0])


def test_slots_are_counted_from_the_script():
    drop = {"drop_sensor": sensor("d", count=2)}
    regular = SC3TwinEnv(mission(events=[drop | {"every": 0.1, "until": 0.3}]))
    episode(regular)
    assert regular.sensor_ids == ("s", *(f"d-{n}" for n in range(1, 7)))
    at_random = SC3TwinEnv(mission(events=[{"rate": 0.5, "add_actuator": actuator("b")}]))
    beyond = range(len(at_random.actuator_ids), 100)
    assert sum(math.exp(-5) * 5**n / math.factorial(n) for n in beyond) < 1e-7

    endless = mission(events=[drop | {"when": {"loop_down": "any"}}])
    with pytest.raises(twin.InputError, match="`times`, or the environment max_sensors"):
        SC3TwinEnv(endless)
    with pytest.raises(twin.InputError, match="greater max_sensors"):
        episode(SC3TwinEnv(endless, max_sensors=2), lambda _: [2])


@pytest.mark.parametrize("options", [{"max_sensors": 0}, {"max_actuators": 2.5}, {"on_illegal": 1}])
def test_bad_arguments_are_named(options):
    with pytest.raises(twin.InputError, match=next(iter(options))):
        SC3TwinEnv(mission(), **options)


def test_one_seed_fixes_a_whole_series_of_different_episodes():
    env = SC3TwinEnv(mission(channel=FADING, duration=2))

    def series(seed):
        return [sum(episode(env, seed=each)[1]) for each in (seed, None, None)]

    assert series(1) == series(1)
    assert len({*series(1), *series(2)}) == 6
    drawn = env.reset()
    assert data_equivalence(env.reset(seed=drawn[1]["seed"]), drawn, exact=True)


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_vector_environments_play_what_single_ones_do(mode):
    events = [{"at": 1.5, "add_actuator": actuator("b", plant=PLANT | {"entropy": 1})}]
    scenario = mission(
        channel=FADING, duration=3, sensors=[sensor("s"), sensor("t")], events=events
    )
    single = SC3TwinEnv(scenario)
    # Two episodes of four decisions, and between them the step that resets.
    wanted = [
        [*episode(single, seed=seed)[1], 0.0, *episode(single, seed=None)[1]] for seed in (5, 6)
    ]
    envs = gymnasium.make_vec(ID, 2, mode, scenario=scenario)
    try:
        envs.reset(seed=5)
        rewards = [envs.step(np.array([[0, 1], [0, 1]]))[1] for _ in range(9)]
    finally:
        envs.close()
    assert np.transpose(rewards).tolist() == wanted


def test_torch_is_not_loaded_even_where_the_script_turns_to_a_learning_policy():
    outcome = python(f"""
import sys, twin
twin.Simulation
assert "gymnasium" not in sys.modules
import gymnasium
events = [{{"at": 2, "set": {{"orchestrator.policy": "loac-plus", "hub.cpu": 2e9}}}}]
env = gymnasium.make("{ID}", scenario="paper", overrides={{"events": events, "duration": 6}})
env.reset()
while not (step := env.step([5, 4, 18, 13]))[2]:
    pass
assert step[0]["hub"][3] == 2
assert "torch" not in sys.modules
""")
    assert outcome.returncode == 0, outcome.stderr


def test_without_gymnasium_the_error_names_the_extra():
    outcome = python("import sys; sys.modules['gymnasium'] = None; import twin.gym")
    assert "pip install 'sc3-twin[rl]'" in outcome.stderr.splitlines()[-1]
