"""Plug-ins by name and as objects, with options, in runs, stored runs and studies."""

import gc
import pickle
import sys
import threading
import weakref
from dataclasses import replace
from functools import partial

import pytest

import twin
from tests.studies.builders import one_loop
from twin.core import plugins
from twin.core.errors import InputError, InputWarning
from twin.engine.recorded_run import Controls
from twin.engine.simulation import simulate
from twin.orchestration.optimal import best_decision
from twin.records.checkpoint import checkpoints, load_checkpoint, save_checkpoint
from twin.scenario.loader import load_stored
from twin.scenario.loading.dump import to_yaml

POLICY, OPTIONS = "orchestrator.policy", "orchestrator.options"


class Tiring:
    """Serves the loop for so many of the mission's three epochs, and then never again."""

    def __init__(self, settings=None, seed=None, epochs=3):
        self.epochs = epochs

    def decide(self, snapshot):
        self.epochs -= 1
        if self.epochs < 0:
            snapshot = replace(snapshot, in_range=snapshot.in_range & False)
        return best_decision(snapshot)

    def state(self):
        return {"epochs": self.epochs}

    def restore(self, state):
        self.epochs = state["epochs"]


class Seeded(Tiring):
    def start_run(self, settings, seed):
        self.epochs = seed


def epochs_served(result):
    return round(3 * result.summary["availability"], 6)


def scenario_with(policy, **changes):
    return twin.load(one_loop(), {POLICY: policy} | changes)


def stopped(scenario, folder):
    asked = iter([False, True])
    result = simulate(scenario, folder, controls=Controls(should_stop=lambda: next(asked)))
    assert not result.summary["complete"]


def test_every_run_starts_from_the_instance_as_it_was_given():
    mine = Tiring(epochs=2)
    scenario = scenario_with(mine)
    mine.epochs = 1
    assert [epochs_served(twin.run(scenario, seed=seed)) for seed in (None, None, 5)] == [2, 2, 2]
    assert mine.epochs == 1


def test_an_instance_is_told_the_seed():
    assert [epochs_served(twin.run(scenario_with(Seeded()), seed=n)) for n in (1, 2)] == [1, 2]


def test_an_instance_lives_as_long_as_its_scenario_and_travels_in_its_pickle():
    scenario = scenario_with(Tiring(epochs=1.5))
    held, content = weakref.ref(scenario.orchestrator.policy.held), pickle.dumps(scenario)
    del scenario
    gc.collect()
    assert held() is None
    assert epochs_served(twin.run(pickle.loads(content))) == 1


@pytest.mark.parametrize(
    "changes",
    [
        {POLICY: f"{__name__}:Tiring", f"{OPTIONS}.epochs": "2"},
        {POLICY: Tiring, OPTIONS: "{epochs: 2}"},
        {POLICY: Tiring, OPTIONS: {"epochs": 2}},
        {POLICY: partial(Tiring, epochs=2)},
    ],
)
def test_options_reach_the_class(changes):
    assert epochs_served(twin.run(twin.load(one_loop(), changes))) == 2


def test_options_are_stored_as_they_are(tmp_path):
    options = {"a": 1, "b": 1.0, "c": 1e-7, "d": [True, None, "nan"], "model": "some:thing"}
    scenario = scenario_with(Tiring, **{OPTIONS: options})
    (tmp_path / "s.yaml").write_text(to_yaml(scenario))
    assert repr(load_stored(tmp_path / "s.yaml").orchestrator.options) == repr(options)
    assert plugins.plugins_in(scenario) == [f"{__name__}:Tiring"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({POLICY: Tiring, f"{OPTIONS}.epoch": 2}, "unexpected keyword argument 'epoch'"),
        ({POLICY: Tiring(), f"{OPTIONS}.epochs": 2}, "takes no options"),
        ({POLICY: Tiring, f"{OPTIONS}.epochs": object()}, "give an instance"),
        ({POLICY: Tiring(epochs=threading.Lock())}, "copying it raised TypeError"),
        ({POLICY: lambda snapshot: None}, "no method decide"),
        ({POLICY: 3}, "not one of the choices"),
        ({POLICY: "mine:Tiring#0123456789ab"}, "an object in another program"),
    ],
)
def test_what_cannot_work_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        twin.run(twin.load(one_loop(), changes))


def test_options_that_nothing_takes_are_warned_of():
    with pytest.warns(InputWarning, match="options: not used"):
        scenario_with("optimal", **{f"{OPTIONS}.gap": 0.1})


def test_a_fork_and_an_injected_instance_go_their_own_ways():
    simulation = twin.Simulation(scenario_with(Tiring(epochs=1)))
    simulation.advance(0.36)
    fork = simulation.fork()
    fork.inject({"set": {POLICY: Tiring(epochs=9)}})
    fork.advance(0.45)
    gc.collect()
    assert [epochs_served(each.finish()) for each in (fork.fork(), fork, simulation)] == [2, 2, 1]


def test_a_stored_run_needs_an_equal_instance(tmp_path):
    stopped(scenario_with(Tiring(epochs=2)), tmp_path)
    assert "Tiring#" in twin.read(tmp_path).summary["policy"]
    with pytest.raises(InputError, match="give it again"):
        twin.resume(tmp_path)
    with pytest.raises(InputError, match=r"another .*Tiring than the one given"):
        twin.resume(tmp_path, policy=Tiring(epochs=3))
    assert epochs_served(twin.resume(tmp_path, plugins=Tiring(epochs=2))) == 2
    assert epochs_served(twin.branch(tmp_path, 0.2, policy=Tiring(epochs=2))) == 2


def test_a_checkpoint_cannot_bring_in_code(tmp_path, monkeypatch):
    (tmp_path / "unnamed.py").write_text("")
    monkeypatch.syspath_prepend(tmp_path)
    stopped(twin.load(one_loop()), folder := tmp_path / "run")
    cycle, path = list(checkpoints(folder).items())[-1]
    state = load_checkpoint(path)
    state["mission"]["world"]["orchestrator"]["policy"] = "unnamed:Policy"
    save_checkpoint(folder, cycle, state)
    with pytest.raises(InputError, match="checkpoint does not fit"):
        twin.resume(folder)
    assert "unnamed" not in sys.modules


def test_the_refusal_of_a_file_says_what_to_type():
    text = "extends: paper\nevents: [{at: 1, set: {orchestrator.policy: 'mine:Policy'}}]"
    with pytest.raises(InputError, match=rf"text:2: .* --set {POLICY}=mine:Policy"):
        twin.load(text)


def served_by_variant(study):
    table = study.tables["variants"]
    return dict(zip(table["variant"], (3 * table["availability"]).round(6), strict=True))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*held a different study")
def test_a_study_takes_objects_and_options_and_reuses_only_equal_ones(tmp_path):
    class Local(Tiring):
        def __init__(self, epochs):
            self.left = [epochs]

        def start_run(self, settings, seed):
            self.epochs = self.left.pop()

    def study(*policies, **keys):
        return twin.compare(one_loop(), {POLICY: policies}, 2, tmp_path, workers=1, **keys)

    first = study("optimal", Tiring(epochs=1), Local(1), Local(2), baseline=Local(2))
    expected = {"optimal": 3, "Tiring(epochs=1)": 1, "Local 1": 1, "Local 2": 2}
    assert served_by_variant(first) == expected
    assert set(first.tables["differences"]["baseline"]) == {"Local 2"}
    assert study(Local(2), Tiring(epochs=1)).summary["computed"] == 0
    named = twin.compare(one_loop(), {POLICY: {"mine": Local(2)}}, 2, tmp_path)
    assert served_by_variant(named) == {"mine": 2}
    swept = twin.compare(one_loop(), {f"{OPTIONS}.epochs": "1..2"}, 1, changes={POLICY: Tiring})
    assert served_by_variant(swept) == {"1": 1, "2": 2}


TRAINED = Tiring(epochs=3)


@pytest.mark.slow
def test_workers_get_a_modules_instance_as_it_now_is(monkeypatch):
    monkeypatch.setattr(TRAINED, "epochs", 1)
    study = twin.compare(one_loop(), {POLICY: f"{__name__}:TRAINED"}, 1, workers=1)
    assert list(served_by_variant(study).values()) == [1]
