"""The curve under runs of losses, against the closed form for a Markov chain of them."""

import numpy as np
import pytest

from twin.control.link_settings import LinkSettings
from twin.control.loop.loss import exact_lossy_curve
from twin.control.loop.loss_runs import ADDED_COST, loss_effects, with_losses
from twin.scenario.schema.plant_spec import PlantSpec

LENGTHS = np.arange(1, 257)


def paper_plant(entropy):
    return PlantSpec(states=100, entropy=entropy, noise=0.01).build(0.009, 1, "a")


def chain_chances(link):
    after_delivery, after_loss = link.loss_chain
    share = after_delivery / (1 - after_loss + after_delivery)
    return share * after_loss ** (LENGTHS[None] - 1.0)


@pytest.mark.parametrize("loss", [0.1, {"probability": 0.05, "burst": 1.5}])
@pytest.mark.parametrize("delay", [0, 2])
def test_without_stops_it_is_the_closed_form(loss, delay):
    plant, link = paper_plant(40), LinkSettings(loss=loss, delay=delay)
    (effect,) = loss_effects(plant, 0.0, link, 1e28, 0, LENGTHS, chain_chances(link))
    found, exact = (
        with_losses(plant.achievable_curve(delay), effect),
        exact_lossy_curve(plant, link),
    )
    for bits in (60, 100, 400):
        assert found.cost(bits) == pytest.approx(exact.cost(bits), rel=1e-6)


def test_a_loss_that_stops_the_loop_is_charged_until_the_restart():
    # One loss multiplies the cost by 17, far past a limit of 5 floors.
    plant, chance, restart = paper_plant(200), 1e-5, 100
    effects = loss_effects(
        plant, 0.0, LinkSettings(), 5.0, restart, LENGTHS, chance ** LENGTHS[None]
    )
    assert effects[0, ADDED_COST] == pytest.approx(chance * (restart * 4.0 + 5.0), rel=0.01)
