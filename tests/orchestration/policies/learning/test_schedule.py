"""The paper's schedule, its rollback and their keys."""

import pytest
from pydantic import ValidationError

from twin.orchestration.learning_settings import LearningSettings, Rollback
from twin.orchestration.policies.learning.schedule import pace


@pytest.mark.parametrize(
    ("epoch", "candidates", "decays"),
    [
        (0, 32, 0),
        (255, 32, 0),
        (256, 32, 1),
        (511, 32, 1),
        (512, 16, 2),
        (2048, 2, 8),
        (4799, 2, 18),
    ],
)
def test_a_cold_actor_follows_the_printed_schedule(epoch, candidates, decays):
    now = pace(LearningSettings(actor="cold"), epoch, None)
    assert now.candidates == candidates
    assert now.learning_rate == pytest.approx(1e-3 / 2 ** (decays / 2))


def test_a_full_rollback_starts_over_and_catches_up():
    settings = LearningSettings(rollback={"depth": 1, "recovery": 4})
    paces = [pace(settings, 1536 + since, since) for since in range(6)]
    assert [now.candidates for now in paces] == [32, 16, 8, 4, 2, 2]
    assert [now.recovering for now in paces] == [True] * 4 + [False] * 2
    assert paces[0].learning_rate == 1e-3
    assert paces[4] == pace(settings, 1540, None)


def test_a_partial_rollback_goes_part_of_the_way():
    now = pace(LearningSettings(rollback={"depth": 0.5}), 512, 0)
    assert (now.candidates, now.learning_rate) == (16, pytest.approx(5e-4))


@pytest.mark.parametrize("off", [False, None, "off", "Off", "no", {"depth": 0}])
def test_without_rollback_a_change_does_nothing(off):
    settings = LearningSettings(rollback=off)
    assert pace(settings, 7, 0) == pace(settings, 7, None)
    assert LearningSettings.model_validate(settings.model_dump()) == settings


def test_rollback_can_be_switched_on_by_a_word():
    assert LearningSettings(rollback="on").rollback == Rollback()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rollback": "half"}, "write off"),
        ({"rollback": {"depth": 2}}, "less than or equal to 1"),
        ({"learning": {"replay_size": 64}}, "never fits"),
    ],
)
def test_senseless_keys_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        LearningSettings(**keys)
