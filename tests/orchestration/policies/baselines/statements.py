"""The paper's formulas in SI units, written apart from the product, and ways to call a policy."""

import contextlib
import itertools
import math
import warnings

import cvxpy as cp
import numpy as np

from twin.orchestration.legality import checked
from twin.orchestration.policies.registry import POLICIES, build_policy
from twin.orchestration.settings import OrchestratorSettings

BASELINES = [name for name, path in POLICIES.items() if ".baselines." in path]


def policy(name, **settings):
    return build_policy(OrchestratorSettings(policy=name, **settings), 1)


def decided(name, snapshot, **settings):
    """A fresh policy's decision, once it is known to be legal."""
    return checked(policy(name, **settings).decide(snapshot), snapshot, name)


def entropies(snapshot):
    return np.array([curve.min_bits for curve in snapshot.curves])


def full_pairings(allowed):
    """Every one-to-one pairing of all actuators."""
    choices = [np.flatnonzero(column) for column in allowed.T]
    return [np.array(row) for row in itertools.product(*choices) if len(set(row)) == len(row)]


def shannon(time_s, bandwidth_hz, received_w, snapshot):
    return time_s * bandwidth_hz * np.log2(1 + received_w / snapshot.noise_w_per_hz / bandwidth_hz)


def cner(snapshot, pairing, bandwidth_hz, power_w, cpu_hz):
    timing = snapshot.timing
    received_w = (snapshot.uplink_gain * snapshot.uplink_power_w)[pairing]
    raw = np.min(
        [
            shannon(timing.uplink_s, bandwidth_hz, received_w, snapshot),
            timing.compute_s * cpu_hz / snapshot.cycles_per_bit[pairing],
            snapshot.sensing_bits[pairing],
        ],
        axis=0,
    )
    downlink = shannon(timing.downlink_s, bandwidth_hz, snapshot.downlink_gain * power_w, snapshot)
    return np.minimum(snapshot.extraction[pairing] * raw, downlink)


def total_cost(snapshot, bits):
    return sum(curve.cost(one) for curve, one in zip(snapshot.curves, bits, strict=True))


def carried_bits(snapshot, pairing, *, links=True, computing=True):
    """A CVXPY variable for the CNERs, and the constraints of (P3) on it."""
    budgets, timing = snapshot.budgets, snapshot.timing
    bits, shares = cp.Variable(len(pairing)), cp.Variable((3, len(pairing)), nonneg=True)
    extraction = snapshot.extraction[pairing]
    noise_w = snapshot.noise_w_per_hz * budgets.bandwidth_hz

    def nats(snr, power):
        size = np.maximum(snr, 1)
        received = cp.multiply(1 / size, shares[0]) + cp.multiply(snr / size, power)
        return cp.multiply(np.log(size), shares[0]) - cp.rel_entr(shares[0], received)

    constraints = [
        cp.sum(shares, axis=1) <= 1,
        bits <= np.minimum(extraction * snapshot.sensing_bits[pairing], 1e4),
    ]
    if links:
        per_nat = budgets.bandwidth_hz / math.log(2)
        uplink = nats((snapshot.uplink_gain * snapshot.uplink_power_w)[pairing] / noise_w, 1.0)
        downlink = nats(snapshot.downlink_gain * budgets.downlink_power_w / noise_w, shares[1])
        constraints += [
            bits / (extraction * timing.uplink_s * per_nat) <= uplink,
            bits / (timing.downlink_s * per_nat) <= downlink,
        ]
    if computing:
        most = extraction * timing.compute_s * budgets.cpu_hz / snapshot.cycles_per_bit[pairing]
        constraints.append(bits / most <= shares[2])
    return bits, constraints


def solved(objective, constraints):
    problem = cp.Problem(objective, constraints)
    # Whether Clarabel stalls at one length of step depends on the processor's rounding.
    for step in (0.8, 0.9, 0.7, 0.6, 0.5):
        with contextlib.suppress(cp.SolverError), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(cp.CLARABEL, max_step_fraction=step, tol_gap_abs=1e-7, tol_gap_rel=1e-7)
        if problem.status == cp.OPTIMAL:
            return problem.value
    raise AssertionError(f"The reference problem is {problem.status}.")


def least_cost_bits(snapshot, pairing, **sides):
    """The CNERs of least cost, for curves of one term."""
    bits, constraints = carried_bits(snapshot, pairing, **sides)
    slopes = math.log(2) * np.array([curve.slopes[0] for curve in snapshot.curves])
    log_excess = cp.Variable(len(pairing))
    constraints.append(cp.logistic(-log_excess) <= cp.multiply(slopes, bits - entropies(snapshot)))
    scales = np.array([curve.scales[0] for curve in snapshot.curves])
    solved(cp.Minimize(scales @ cp.exp(log_excess)), constraints)
    return bits.value
