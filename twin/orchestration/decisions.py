"""From a pairing to a whole decision."""

import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from twin.core.arrays import Floats, Ints
from twin.core.errors import InputError, TwinError
from twin.orchestration.allocation.margin import shares_with_margin
from twin.orchestration.allocation.pricing import planning_limits
from twin.orchestration.critic import Critic, Evaluation, attainable_bits
from twin.orchestration.decision import Decision
from twin.orchestration.pairing_checks import one_pairing
from twin.orchestration.shedding import causes, shed_within
from twin.orchestration.snapshot import UNPAIRED, Snapshot
from twin.radio.rates import LIMITS

# A CNER within this part of its limit was meant to be at it; CVXPY is no more accurate.
_AT_THE_LIMIT = 1e-5
_LIMIT_NAMES = np.array([*LIMITS, ""], object)


def decide(critic: Critic, pairing: ArrayLike) -> Decision:
    """Gives a pairing its best resources, by (P3), shedding loops from it if they do not all fit.

    The CNERs, cost, prices and bottlenecks are the critic's. Each budget is then divided whole, in
    proportion to what the loops need of it for those CNERs, so what does not bind becomes margin.

    Args:
        critic: The critic of the snapshot.
        pairing: Each actuator's sensor, or UNPAIRED. A loop whose sensor is out of range is shed.

    Returns:
        A legal decision, which a policy can return.

    Raises:
        InputError: It is not one pairing, or uses a sensor twice.
        TwinError: Both solvers failed on a pairing that fits.
    """
    kept = shed_within(critic, pairing)
    solved = _solve(critic, kept)
    bandwidth_hz, downlink_power_w, cpu_hz = _with_margin(critic, solved)
    bandwidth, power, cpu = solved.prices[0].tolist()
    return Decision(
        pairing=kept,
        bandwidth_hz=bandwidth_hz,
        downlink_power_w=downlink_power_w,
        cpu_hz=cpu_hz,
        cner_bits=solved.cner_bits[0],
        cause=causes(critic, kept),
        bottleneck=_names(solved.bottleneck[0], kept),
        planned_cost=float(solved.cost[0]),
        prices=(bandwidth, power, cpu),
    )


def from_allocation(
    critic: Critic,
    pairing: ArrayLike,
    bandwidth_hz: ArrayLike,
    downlink_power_w: ArrayLike,
    cpu_hz: ArrayLike,
) -> Decision:
    """The decision of a policy that shares out the budgets itself. Its CNERs follow from (14).

    A loop that its share cannot keep stable, (18), and within its ``max_cost``, or whose sensor is
    out of range, is shed, and that share goes unused. No margin is added. Short packets are planned
    on the critic's bound, as for every other policy. A run refuses shares that overrun a budget.

    Args:
        critic: The critic of the snapshot.
        pairing: Each actuator's sensor, or UNPAIRED.
        bandwidth_hz: One number for every loop, or one for each actuator.
        downlink_power_w: Likewise.
        cpu_hz: Likewise.

    Returns:
        A decision without prices.

    Raises:
        InputError: It is not one pairing or uses a sensor twice, or a share is not a finite number.
    """
    snapshot = critic.snapshot
    asked = one_pairing(snapshot, pairing)
    given = [
        _by_actuator("bandwidth_hz", bandwidth_hz, asked),
        _by_actuator("downlink_power_w", downlink_power_w, asked),
        _by_actuator("cpu_hz", cpu_hz, asked),
    ]
    limits = _planned_limits(critic, asked, given)
    bits, places = limits.min(axis=0), critic.places(asked)
    served = (places >= 0) & (bits >= np.append(critic.pairs["least_bits"], 0.0)[places])
    kept = np.where(served, asked, UNPAIRED)
    bandwidth, power, cpu, bits = (np.where(served, part, 0.0) for part in (*given, bits))
    return Decision(
        pairing=kept,
        bandwidth_hz=bandwidth,
        downlink_power_w=power,
        cpu_hz=cpu,
        cner_bits=bits,
        cause=causes(critic, kept),
        bottleneck=_names(limits.argmin(axis=0), kept),
        planned_cost=float(
            sum(snapshot.curve(kept[k], k).cost(bits[k]) for k in np.flatnonzero(served).tolist())
        ),
    )


def carried_bits(snapshot: Snapshot, decision: Decision) -> Floats:
    """The CNERs at which a decision's loops run.

    They are the decision's own, except with short packets. Those are planned on a bound, and a loop
    that was given all that the bound allows runs at all that its share really carries.

    Args:
        snapshot: The deployment that the decision was made for.
        decision: A legal decision.

    Returns:
        Each loop's bits a cycle, which are never fewer than were planned.
    """
    planned = decision.cner_bits
    if snapshot.modem.block_error is None:
        return planned
    given = [decision.bandwidth_hz, decision.downlink_power_w, decision.cpu_hz]
    allowed = _planned_limits(Critic(snapshot), decision.pairing, given).min(axis=0)
    carried = attainable_bits(snapshot, decision.pairing, *given).min(axis=0)
    return np.where(planned >= allowed * (1 - _AT_THE_LIMIT), np.maximum(carried, planned), planned)


def _planned_limits(critic: Critic, pairing: Ints, given: list[Floats]) -> Floats:
    """As `attainable_bits`, but on the critic's bound where packets are short."""
    if critic.snapshot.modem.block_error is None:
        return attainable_bits(critic.snapshot, pairing, *given)
    places = critic.places(pairing)
    paired, budgets = places >= 0, np.where(critic.budgets > 0, critic.budgets, np.inf)
    shares = np.ascontiguousarray(np.array(given)[:, paired] / budgets[:, None])
    limits = np.zeros((len(LIMITS), critic.actuators))
    limits[:, paired] = planning_limits(critic.pairs[places[paired]], shares)
    return limits


def with_bound(decision: Decision, bound: float) -> Decision:
    """Records a lower bound with a decision.

    Args:
        decision: The decision.
        bound: A cost that no pairing of the same loops can beat.

    Returns:
        A copy with that ``lower_bound``, or with its own cost if rounding has put the bound above.
    """
    return replace(decision, lower_bound=min(bound, decision.planned_cost))


def _by_actuator(name: str, resource: ArrayLike, pairing: Ints) -> Floats:
    """A NaN would otherwise pass for a share too small, and its loop would be shed in silence."""
    wanted = f"{name} must be one finite number, or one for each of the {len(pairing)} actuators"
    try:
        shares = np.broadcast_to(np.asarray(resource, float), pairing.shape)
    except (TypeError, ValueError):
        raise InputError(f"{wanted}; got {resource!r}.") from None
    if not np.isfinite(shares[pairing != UNPAIRED]).all():
        raise InputError(f"{wanted}; got {shares}.")
    return shares


def _names(limits: Ints, pairing: Ints) -> tuple[str, ...]:
    return tuple(_LIMIT_NAMES[np.where(pairing == UNPAIRED, -1, limits)].tolist())


def _with_margin(critic: Critic, solved: Evaluation) -> Floats:
    """3 by K: resources for the solved CNERs, whatever the solver did with the spare ones."""
    places = critic.place_of(solved.pairings[0], np.arange(critic.actuators))
    served = places >= 0
    bandwidth = solved.bandwidth_hz[0, served] / (critic.budgets[0] or 1.0)
    shares = np.zeros((3, critic.actuators))
    shares[:, served] = shares_with_margin(
        critic.pairs.take(places[served]), solved.cner_bits[0, served], bandwidth
    )
    return np.asarray(shares * critic.budgets[:, None])


def _solve(critic: Critic, pairing: Ints) -> Evaluation:
    """The pairing is known to be feasible, so a solver that fails on it sheds nothing."""
    solved = critic.evaluate(pairing)
    if solved.feasible[0]:
        return solved
    other = "cvxpy" if critic.solver == "compiled" else "compiled"
    solved = critic.evaluate(pairing, solver=other)
    if not solved.feasible[0]:
        raise TwinError(
            f"Neither critic could share the budgets at {critic.snapshot.time_s:g} s, although the "
            "loops fit. Check the scenario for extreme gains, budgets or plant weights."
        )
    warnings.warn(f"The {critic.solver} critic failed; the {other} one stood in.", stacklevel=2)
    return solved
