"""When there is too little to go round: whom to serve, and why the others are not served.

A cause is judged on the loop's most promising idle sensor. If both the band and the CPU would be
overrun, the larger overrun is named. A downlink that lacks bandwidth at the modem's highest
efficiency counts as `uplink`.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from twin.core.arrays import Bools, Ints
from twin.orchestration.allocation.feasibility import least_shares, loads
from twin.orchestration.allocation.packed_pairs import Pairs, pack_pairs
from twin.orchestration.cheapest import cheapest_of_pairs
from twin.orchestration.critic import Critic
from twin.orchestration.pairing.goals import shed_priority
from twin.orchestration.pairing.work import is_large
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
    found, shed = [""] * len(pairing), np.flatnonzero(pairing == UNPAIRED)
    if len(shed) == 0:
        return tuple(found)
    idle = np.ones(critic.sensors, bool)
    idle[pairing[pairing != UNPAIRED]] = False
    places = critic.place_of(pairing, np.arange(critic.actuators))
    unlimited = critic.pairs
    if critic.snapshot.max_cost is not None:
        unlimited = pack_pairs(replace(critic.snapshot, max_cost=None), critic.index)
    for k in shed.tolist():
        found[k] = _cause(critic, unlimited, places, k, idle)
    return tuple(found)


def _cause(critic: Critic, unlimited: Pairs, places: Ints, actuator: int, idle: Bools) -> str:
    """``unlimited`` holds the critic's pairs as they would be if no loop had a ``max_cost``."""
    own = np.arange(*critic.index.actuator.searchsorted([actuator, actuator + 1]))
    offered = own[idle[critic.index.sensor[own]]]
    if len(offered) == 0:
        moved = _make_room(critic, places, own) if len(own) and idle.any() else places
        if (moved >= 0).sum() <= (places >= 0).sum():
            return "no_sensor"
        places, offered = moved, moved[actuator : actuator + 1]
    share, limit = _least_load(critic, critic.pairs, places, actuator, offered)
    if share <= 1:
        return "policy"
    if unlimited is not critic.pairs:
        share, limit = _least_load(critic, unlimited, places, actuator, offered)
        if share <= 1 or np.isinf(critic.pairs["cost_bits"][offered]).all():
            return "max_cost"
    return LIMITS[limit]


def _least_load(
    critic: Critic, pairs: Pairs, places: Ints, actuator: int, offered: Ints
) -> tuple[float, int]:
    """The least `load` of a pairing in which the actuator has one of the offered places."""
    if is_large(critic):
        others = places[(places >= 0) & (np.arange(len(places)) != actuator)]
        offered = _most_promising(pairs, others, offered)
    trials = np.tile(places, (len(offered), 1))
    trials[:, actuator] = offered
    shares, limits = loads(pairs, trials)
    return float(shares.min()), int(limits[shares.argmin()])


def _most_promising(pairs: Pairs, served: Ints, offered: Ints) -> Ints:
    """The few offered places that are worth a test. If any would fit, one of these does."""
    used_bandwidth, used_cpu = (shares.sum() for shares in least_shares(pairs, served))
    bandwidth, cpu = least_shares(pairs, offered)
    bits = pairs["need_bits"][offered]
    with np.errstate(divide="ignore", invalid="ignore"):
        sensing = np.nan_to_num(bits / pairs["sensing_cap"][offered])
    share = np.where(sensing > 1, sensing, np.maximum(used_bandwidth + bandwidth, used_cpu + cpu))
    # Only the power can still refuse these, and it is easier on less bandwidth and fewer bits.
    fitting = np.flatnonzero(share <= 1)
    fitting = fitting[np.lexsort((bits[fitting], bandwidth[fitting]))]
    fewest_before = np.minimum.accumulate(np.append(np.inf, bits[fitting]))[:-1]
    least_overrun = np.where(share > 1, share, np.inf).argmin()
    return np.asarray(offered[np.append(least_overrun, fitting[bits[fitting] < fewest_before])])


def _make_room(critic: Critic, places: Ints, own: Ints) -> Ints:
    """The fewest changes of sensor that would free one of a shed loop's ``own`` places, if any."""
    index, usable = critic.index, critic.usable_places
    allowed = np.append(usable[places[index.actuator[usable]] >= 0], own)
    sensor, actuator = index.sensor[allowed], index.actuator[allowed]
    moved = (allowed != places[actuator]).astype(float)
    pairing = cheapest_of_pairs(sensor, actuator, moved, np.ones(critic.actuators))
    return critic.place_of(pairing, np.arange(critic.actuators))
