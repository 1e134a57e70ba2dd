"""What lost and late commands do to a loop's mean cost, worked out without simulation.

Losses follow a two-state Markov chain: a command is lost with probability a after a delivery and q
after a loss, so a share π = a / (1 − q + a) is lost in all. The sender learns of each loss. The
paper has neither losses nor delay. Saturation is left out, and for a noisy sensor the plant to give
is ``sensed(plant, noise).estimate``.

Rates are in bits a cycle, and costs are for one cycle.
"""

import math

import numpy as np

from twin.control.cost_curve import CostCurve
from twin.control.link_settings import LinkSettings
from twin.control.loop.lost_commands import mean_loss_cost
from twin.control.plants.plant import Plant

_LEAST_SHARE = 1e-3


def burst_growth(plant: Plant, link: LinkSettings) -> float:
    """q·|λ|², for the fastest mode λ that noise reaches.

    A run of k losses has a chance of order qᵏ and multiplies the error's variance by |λ|²ᵏ, so from
    1 upward the mean cost is infinite at any rate.
    """
    return link.loss_chain[1] * float(plant.growths[0]) ** 2


def least_cost(plant: Plant, link: LinkSettings) -> float:
    """The mean cost with unlimited bits over this link, which may be infinite.

    With an actuator that predicts, it is tr(WS) + Σ_{i<d} cᵢ + π Σ_{i≥0} qⁱ c_{d+i}, for a delay of
    d cycles. Here cᵢ = tr(Θ Aⁱ W Aⁱᵀ) is the cost of not knowing the noise of i + 1 cycles ago.
    With one that does not, the last term comes from the jump Lyapunov equation.
    """
    if burst_growth(plant, link) >= 1:
        return math.inf
    cost = plant.floor_cost + plant.unknown_noise_cost(0, link.delay)
    if not (share := _share_lost(link)):
        return cost
    if link.on_loss != "predict":
        return cost + mean_loss_cost(plant.unbounded, link.delay, link.on_loss, link.loss_chain)
    return cost + share * plant.unknown_noise_cost(link.delay, math.inf, link.loss_chain[1])


def mean_square_bits(plant: Plant, link: LinkSettings) -> float:
    """A rate at and below which no coder has a finite mean cost; infinite if none has at any.

    The volume of the error in the k fastest modes grows as in a plant of k equal modes with their
    geometric mean, so each k gives a necessary rate. Where all modes are equal it also suffices.
    """
    if not math.isfinite(least_cost(plant, link)):
        return math.inf
    logs = np.log(plant.growths[plant.growths > 1])
    # Modes of equal size, such as a complex pair, count together.
    counts = np.flatnonzero(np.diff(logs, append=-1.0) < -1e-9) + 1
    rates = (
        count / 2 * math.log2(_growth_between_deliveries(math.exp(2 * logs[:count].mean()), link))
        for count in counts.tolist()
    )
    return max([plant.stabilising_bits, *rates])


def exact_lossy_curve(plant: Plant, link: LinkSettings) -> CostCurve | None:
    """The ideal coder's mean cost against its rate D, where that is finite and has a closed form.

    It has one if the error is alike in all n directions: on the paper's plants, and with one state.
    Its variance then follows P⁺ = (g²P + w)·x, where x is 4^(−D/n) for a delivery and 1 for a loss.
    The means of P over delivered and over lost cycles solve two linear equations.

    What ``zero`` or ``hold`` adds is proportional to the variance that a delivery reveals, which is
    1 + (G − 1)x / (1 − Gx) times that with unlimited bits. G is the growth between deliveries.
    """
    squared = float(plant.growths[0]) ** 2
    is_even = plant.is_even or plant.states == 1
    if link.coder != "ideal" or not is_even or not math.isfinite(least_cost(plant, link)):
        return None
    if not (weight := plant.unknown_noise_cost(link.delay, 1)):
        return None
    (after_delivery, after_loss), lost = link.loss_chain, _share_lost(link)
    in_a_burst = squared / (1 - squared * after_loss)
    growth = _growth_between_deliveries(squared, link)
    noise = 1 - lost + lost * (1 - after_loss) * in_a_burst
    scale = weight * (1 + after_delivery * in_a_burst) * noise / growth
    least = least_cost(plant, link)
    added = least - least_cost(plant, link.model_copy(update={"on_loss": "predict"}))
    # A held command can do a stable plant more harm than good, but a curve has to fall.
    scale = max(scale + added * (growth - 1) / growth, _LEAST_SHARE * scale)
    pole = plant.states / 2 * math.log2(growth)
    return CostCurve(least, pole, (scale,), (2 / plant.states,))


def _share_lost(link: LinkSettings) -> float:
    after_delivery, after_loss = link.loss_chain
    return after_delivery / (1 - after_loss + after_delivery)


def _growth_between_deliveries(squared: float, link: LinkSettings) -> float:
    """The mean of g²ᵏ, where k is the number of cycles from one delivery to the next."""
    after_delivery, after_loss = link.loss_chain
    burst = (1 - after_loss) * squared / (1 - after_loss * squared)
    return squared * (1 - after_delivery + after_delivery * burst)
