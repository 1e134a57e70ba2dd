"""When there is too little to go round: whom to serve, and why the others are not served.

A cause is judged on the loop's most promising idle sensor. If both the band and the CPU would be
overrun, the larger overrun is named. A downlink that lacks bandwidth at the modem's highest
efficiency counts as `uplink`.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from twin.core.arrays import Floats, Ints
from twin.orchestration.allocation.feasibility import loads
from twin.orchestration.allocation.packed_pairs import Pairs, pack_pairs
from twin.orchestration.critic import Critic, cheapest_pairing
from twin.orchestration.pairing.goals import shed_priority
from twin.orchestration.pairing_checks import pairing_in_range
from twin.orchestration.search import best_pairing, feasible_places, most_priority
from twin.orchestration.snapshot import UNPAIRED
from twin.radio.rates import LIMITS


def shed_within(critic: Critic, pairing: ArrayLike) -> Ints:
    """Drops loops from a pairing until the rest can be served. No loop changes its sensor.

    Args:
        critic: The critic of the snapshot.
        pairing: Each actuator's sensor, or UNPAIRED.

    Returns:
        The pairing if it is feasible, or else its part of most priority and then least cost.

    Raises:
        InputError: It is not one pairing, or uses a sensor twice.
    """
    if (places := feasible_places(critic, pairing)) is not None:
        return critic.pairings(places)
    asked = critic.places(pairing)
    return best_pairing(critic, among=asked[asked >= 0]).pairing


def rescue(critic: Critic, pairing: ArrayLike) -> Ints:
    """Replaces a pairing that would shed more than it must. Loops may change their sensors.

    Args:
        critic: The critic of the snapshot.
        pairing: Each actuator's sensor, or UNPAIRED.

    Returns:
        The pairing if it is feasible and none serves more priority, or else the best there is.

    Raises:
        InputError: It is not one pairing, or uses a sensor twice.
    """
    places = feasible_places(critic, pairing)
    if places is None:
        return best_pairing(critic).pairing
    most = most_priority(critic, pairing, critic.usable_places)[0]
    if shed_priority(critic, most) >= shed_priority(critic, places):
        return critic.pairings(places)
    return best_pairing(critic, critic.pairings(most)).pairing


def causes(critic: Critic, pairing: Ints) -> tuple[str, ...]:
    """Says what stands in the way of adding each loop that a pairing sheds.

    Args:
        critic: The critic of the snapshot.
        pairing: A feasible pairing.

    Returns:
        For each actuator, "" if it is served, or else its `Decision.cause`.

    Raises:
        InputError: It is not one pairing, uses a sensor twice or has one out of range.
    """
    pairing = pairing_in_range(critic.snapshot, pairing)
    if (pairing != UNPAIRED).all():
        return ("",) * len(pairing)
    idle = np.ones(critic.sensors, bool)
    idle[pairing[pairing != UNPAIRED]] = False
    snapshot, unlimited = critic.snapshot, critic.pairs
    if snapshot.max_cost is not None:
        unlimited = pack_pairs(replace(snapshot, max_cost=None))
    return tuple(
        _cause(critic, unlimited, pairing, k, np.flatnonzero(idle & snapshot.in_range[:, k]))
        if sensor == UNPAIRED
        else ""
        for k, sensor in enumerate(pairing)
    )


def _cause(
    critic: Critic, unlimited: Pairs, pairing: Ints, actuator: int, idle_sensors: Ints
) -> str:
    """``unlimited`` holds the critic's pairs as they would be if no loop had a ``max_cost``."""
    trials = np.tile(pairing, (len(idle_sensors), 1))
    trials[:, actuator] = idle_sensors
    if len(trials) == 0:
        trials = _make_room(critic, pairing, actuator)[None]
        if (trials != UNPAIRED).sum() <= (pairing != UNPAIRED).sum():
            return "no_sensor"
    places = critic.places(trials)
    shares, limits = loads(critic.pairs, places)
    if shares.min() <= 1:
        return "policy"
    if unlimited is not critic.pairs:
        shares, limits = loads(unlimited, places)
        if shares.min() <= 1 or np.isinf(critic.pairs["cost_bits"][places[:, actuator]]).all():
            return "max_cost"
    return LIMITS[int(limits[shares.argmin()])]


def _make_room(critic: Critic, pairing: Ints, actuator: int) -> Ints:
    """The fewest changes of sensor that would free one for this actuator, if any would."""
    in_range, served = critic.snapshot.in_range, pairing != UNPAIRED
    if not in_range[:, actuator].any() or served.sum() == critic.sensors:
        return pairing
    allowed = critic.usable & served
    allowed[:, actuator] = in_range[:, actuator]
    moved = np.arange(critic.sensors)[:, None] != pairing
    costs: Floats = np.where(allowed, moved, np.inf)
    return cheapest_pairing(costs, np.ones(critic.actuators))
