"""What the actor of ``loac-plus`` sees: each pair at the hub's prices, and its competitors.

A budget's price is the cost that one more unit of it would save. At given prices each pair has a
cost of its own, whatever the other loops do, and the *priced assignment* is the cheapest pairing.
"""

from dataclasses import dataclass

import numpy as np

from twin.core.arrays import Floats, Ints
from twin.orchestration.critic import Critic, cheapest_pairing
from twin.orchestration.policies.learning.layers import SHORTLIST
from twin.orchestration.policies.learning.pair_lists import Pairs
from twin.orchestration.snapshot import UNPAIRED, Snapshot
from twin.radio.rates import cner_limits

# First guess at the worth of the bandwidth, power and CPU budgets, in units of the loops' summed
# cost scales. It is high, so that the pairing it leads to uses little and is likely to fit.
_OPENING_PRICES = np.array([3.0, 0.03, 3.0])
# Differences in cost are told apart down to about this part of a loop's cost above its floor.
_FINE = 0.02


@dataclass(frozen=True, eq=False)
class Shortlist:
    """The shortlisted pairs with their traits, and the priced assignment."""

    pairs: Pairs
    assignment: Ints


def shortlist(critic: Critic) -> Shortlist:
    """Price every usable pair. All traits are ratios, so they mean the same at any size."""
    snapshot = critic.snapshot
    scale = sum(sum(curve.scales) for curve in snapshot.curves) or 1.0
    prices = _prices(critic, scale)
    usable, costs = critic.usable_places, np.full(critic.usable.shape, np.inf)
    of_usable = critic.pairs["sensor"][usable], critic.pairs["actuator"][usable]
    costs[of_usable] = switched_costs(critic, usable, prices)
    assignment = cheapest_pairing(costs, critic.priority)

    actuator, sensor = np.nonzero(np.isfinite(costs.T))
    order = np.lexsort((costs[sensor, actuator], actuator))
    actuator, sensor = actuator[order], sensor[order]
    rank = np.arange(len(actuator)) - np.searchsorted(actuator, actuator)
    listed = (rank < SHORTLIST) | (assignment[actuator] == sensor)
    actuator, sensor, rank = actuator[listed], sensor[listed], rank[listed]

    records = critic.pairs[critic.place_of(sensor, actuator)]
    # Of a loop's floors the least, so that a noisy sensor's higher one counts against it.
    floors = np.full(critic.actuators, np.inf)
    np.minimum.at(floors, actuator, records["floor"])
    hub = [*np.log1p(prices * critic.budgets / scale), np.log(max(critic.actuators, 1))]
    traits = [
        np.log1p(rank),
        assignment[actuator] == sensor,
        *_competition(costs[sensor, actuator] - floors[actuator], sensor, actuator),
        *_headroom(snapshot, sensor, actuator, records["cost_bits"]),
        *(np.full(len(sensor), trait / 4) for trait in hub),
    ]
    pairs = Pairs(
        np.empty((critic.sensors, 0), dtype=np.float32),
        np.empty((critic.actuators, 0), dtype=np.float32),
        np.stack(traits, axis=1, dtype=np.float32),
        sensor,
        actuator,
    )
    return Shortlist(pairs, assignment)


def switched_costs(critic: Critic, places: Ints, prices: Floats) -> Floats:
    """What some usable pairs cost at these prices, with what switching to each would add."""
    return critic.priced(places, prices * critic.budgets) + critic.switch_by_place[places]


def _prices(critic: Critic, scale: float) -> Floats:
    """The critic's prices for the last pairing or that of the opening prices, if it is better."""
    opening = _OPENING_PRICES * scale / np.where(critic.budgets > 0, critic.budgets, np.inf)
    guesses = [critic.priced_pairing(opening)]
    if critic.snapshot.previous is not None:
        guesses.append(critic.snapshot.previous)
    judged = critic.evaluate(guesses)
    best = judged.best()
    informative = judged.feasible[best] and (judged.pairings[best] != UNPAIRED).any()
    return np.asarray(judged.prices[best] if informative else opening)


def _competition(cost: Floats, sensor: Ints, actuator: Ints) -> list[Floats]:
    """How a pair compares with its actuator's others, and what others would lose by it.

    ``cost`` is above the loop's floor, and rises along each actuator's pairs.
    """
    if not len(cost):
        return [cost] * 5
    first = np.searchsorted(actuator, actuator)
    options = np.bincount(actuator)[actuator]
    least = np.maximum(cost[first], np.finfo(np.float32).tiny)
    # What an actuator loses without its cheapest sensor: taken as its whole cost if that is all.
    second = np.where(options > 1, cost[first + (options > 1)], 2 * least)
    claim = np.where(np.arange(len(cost)) == first, second - least, 0.0)
    rivals_claim = np.maximum(np.bincount(sensor, claim)[sensor] - claim, 0.0)
    return [
        np.arcsinh((cost - least) / (_FINE * least)) / 2,
        np.arcsinh(rivals_claim / (_FINE * least)) / 2,
        np.log(np.bincount(sensor)[sensor]),
        np.log(options),
        np.log(least / least.mean()).clip(-4, 4),
    ]


def _headroom(snapshot: Snapshot, sensor: Ints, actuator: Ints, cost_bits: Floats) -> list[Floats]:
    """The bits that each stage would carry on an equal share of the budgets, against the need."""
    budgets, loops = snapshot.budgets, max(len(snapshot.curves), 1)
    curves, curve = snapshot.curves_of(sensor, actuator)
    knees = np.array([max(c.min_bits, 0) + 1 / max(c.slopes, default=1) for c in curves])
    wanted = np.maximum(knees[curve], cost_bits)
    stages = cner_limits(
        snapshot.timing,
        snapshot.noise_w_per_hz,
        bandwidth_hz=budgets.bandwidth_hz / loops,
        cpu_hz=budgets.cpu_hz / loops,
        uplink_received_w=snapshot.uplink_gains(sensor, actuator) * snapshot.uplink_power_w[sensor],
        downlink_received_w=snapshot.downlink_gain[actuator] * budgets.downlink_power_w / loops,
        extraction=snapshot.extraction[sensor],
        cycles_per_bit=snapshot.cycles_per_bit[sensor],
        sensing_bits=snapshot.sensing_bits[sensor],
        modem=snapshot.modem,
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        return [np.nan_to_num(np.log(bits / wanted)).clip(-2, 2) for bits in stages]
