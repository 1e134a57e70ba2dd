"""`twin train` as a user runs it."""

from pathlib import Path

import pytest
from typer.testing import CliRunner

import twin
from tests.orchestration.policies.learning.builders import belief, draws
from twin.cli.main import app
from twin.core.errors import InputError
from twin.orchestration.policies.learning.actor import Actor
from twin.orchestration.policies.learning.actor_file import load, starting_actor
from twin.orchestration.policies.learning.warm_start import Training


def train(*arguments):
    return CliRunner().invoke(app, ["train", *map(str, arguments)], catch_exceptions=False)


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["loac", "loac-plus"])
def test_training_teaches_and_the_shipped_actor_has_been_taught(policy):
    training = Training(starting_actor("cold", policy, 9), updates=30, seed=9)
    for _ in range(30):
        training.step()
    # A loop has four or five sensors to choose from, so guessing is right about one time in four.
    assert training.agreement() > 0.45
    unseen = draws(150)
    for taught in (training.result(), starting_actor("warm", policy, 9)):
        assert belief(Actor(taught, 1), unseen) > 0.45


@pytest.mark.slow
def test_an_actor_trained_on_a_scenario_flies_it(tmp_path):
    out = tmp_path / "new folder" / "tour.safetensors"
    printed = train("--out", out, "--scenario", "tour", "--start", "warm", "--updates", 2).output
    assert str(out) in printed
    assert load(out, "loac").updates == starting_actor("warm", "loac", 0).updates + 2
    scenario = twin.load("tour", overrides={"orchestrator.actor": str(out), "duration": 90})
    decisions = twin.run(scenario).decisions
    assert decisions["loss"].notna().all()


@pytest.mark.slow
def test_the_same_seed_gives_the_same_file(tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        train("--out", tmp_path / name, "--policy", "loac-plus", "--updates", 2, "--seed", seed)
    a, b, c = ((tmp_path / name).read_bytes() for name in "abc")
    assert a == b != c


def test_a_bad_target_is_refused_before_training(tmp_path):
    kept = tmp_path / "kept"
    kept.write_text("mine")
    for out, cause in ((kept, "--overwrite"), (tmp_path, "folder"), (kept / "a", "cannot write")):
        with pytest.raises(InputError, match=cause):
            train("--out", out, "--updates", 10**9)
    assert kept.read_text() == "mine"


def test_a_scenario_without_a_choice_is_refused(tmp_path):
    scenario = tmp_path / "lone.yaml"
    scenario.write_text(
        "hub: {position: [0, 0]}\n"
        "sensors: [{id: s, position: [0, 10], cycles_per_bit: 100}]\n"
        "actuators: [{id: a, position: [0, 20], plant: {states: 4, entropy: 1, noise: 0.01}}]\n"
    )
    with pytest.raises(InputError, match="nothing to learn"):
        train("--out", tmp_path / "a", "--scenario", scenario)


def test_an_actor_of_format_1_still_opens_and_knows_what_it_knew():
    actor = load(Path(__file__).parent / "fixtures" / "format-1.safetensors", "loac-plus")
    assert (actor.updates, len(actor.replay)) == (1500, 4)
    assert belief(Actor(actor, 1), draws(150)) > 0.7
