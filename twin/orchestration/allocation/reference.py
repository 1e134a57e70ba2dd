"""The allocation problem (P3) of Fang et al., arXiv:2603.23217, written out for CVXPY.

Slow and plain: the compiled critic is tested against it. It shares only the units of ``pairs``,
without which conic solvers return wrong costs.

Clarabel often fails when a loop is within about a hundredth of a bit of its stability limit, and
now and then with extreme gains.
"""

import math
import warnings
from functools import lru_cache
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import multiply
from cvxpy.atoms.elementwise.exp import exp
from cvxpy.atoms.elementwise.logistic import logistic
from cvxpy.atoms.elementwise.rel_entr import rel_entr

from twin.core.arrays import Bools, Floats, Ints
from twin.orchestration.allocation.dual_newton import FAILED, INFEASIBLE, OPTIMAL
from twin.orchestration.allocation.packed_pairs import Pairs
from twin.radio.scaled_limits import limits

# Clarabel's default step can stall on exponential cones; a shorter one is the second attempt.
_STEP_FRACTIONS = (0.99, 0.8)
# The cost recomputed from the allocation must agree this well with the solver's own.
_AGREEMENT = 1e-5
_SHAPES_KEPT = 64
# A loop is asked for this part more than its max_cost takes, to cover the solver's tolerance.
_CLEARANCE = 1e-7


class _Link:
    """bits + overhead ≤ scale · b · ln(1 + snr · power / b), and bits · band_per_bit ≤ b.

    A large SNR is taken outside the cone. The second limit is left out unless it is ``capped``.
    """

    def __init__(self, name: str, bits: Any, bandwidth: Any, power: Any, capped: bool) -> None:
        self._name = name
        self.per_bit, self.log_size, self.noise, self.signal, self.overhead, self.band_per_bit = (
            cp.Parameter(bits.shape, nonneg=True) for _ in range(6)
        )
        received = multiply(self.noise, bandwidth) + multiply(self.signal, power)
        nats = multiply(self.log_size, bandwidth) - rel_entr(bandwidth, received)
        self.constraints = [multiply(self.per_bit, bits) + self.overhead <= nats]
        if capped:
            self.constraints.append(multiply(self.band_per_bit, bits) <= bandwidth)

    def set(self, pairs: Pairs, live: Bools) -> None:
        def field(name: str, otherwise: float) -> Floats:
            return np.where(live, pairs[f"{self._name}_{name}"], otherwise)

        scale, snr = field("bits", 1.0), field("snr", 1.0)
        size = np.maximum(snr, 1.0)
        self.per_bit.value, self.log_size.value = 1 / scale, np.log(size)
        self.noise.value, self.signal.value = 1 / size, snr / size
        self.overhead.value = field("overhead", 0.0) / scale
        self.band_per_bit.value = field("band_per_bit", 0.0)

    def worth(self) -> Any:
        """By loop, the cost that one more bit on this link would save."""
        sizes = (self.per_bit.value, self.band_per_bit.value)
        return sum(c.dual_value * size for c, size in zip(self.constraints, sizes, strict=False))


class _Model:
    """Two parametrised problems on one feasible set: least cost, and greatest common margin."""

    def __init__(self, loops: int, terms: int, capped: bool) -> None:
        self.shares = cp.Variable((3, loops), nonneg=True)
        bandwidth, power, cpu = self.shares[0], self.shares[1], self.shares[2]
        bits = cp.Variable(loops)
        self.cpu_per_bit, self.cap, self.need, self.unstable, self.least = (
            cp.Parameter(loops, nonneg=True) for _ in range(5)
        )
        self.uplink = _Link("uplink", bits, bandwidth, np.ones(loops), capped)
        self.downlink = _Link("downlink", bits, bandwidth, power, capped)
        self.computing, self.sensing = multiply(self.cpu_per_bit, bits) <= cpu, bits <= self.cap
        self.budgets = self.shares @ np.ones(loops) <= 1
        links = [*self.uplink.constraints, *self.downlink.constraints]
        allowed = [*links, self.computing, self.sensing, self.budgets]

        # A term is scale · e^z with e^z ≥ 1 / (e^u − 1), which is u ≥ ln(1 + e^−z).
        self.scales = cp.Parameter(terms, nonneg=True)
        self.slopes, self.offsets = cp.Parameter((terms, loops)), cp.Parameter(terms)
        z = cp.Variable(terms)
        curves = logistic(-z) <= self.slopes @ bits - self.offsets
        self.least_cost = cp.Problem(
            cp.Minimize(self.scales @ exp(z)), [*allowed, curves, bits >= self.least]
        )

        margin = cp.Variable()
        stable = bits >= self.need + margin * self.unstable
        self.best_margin = cp.Problem(cp.Maximize(margin), [*allowed, stable, margin <= 1])

    def set(self, pairs: Pairs, terms: Floats) -> None:
        """Load the loops. One that can carry nothing is held at zero bits by its cap alone."""
        live = pairs["alone_bits"] > 0
        self.uplink.set(pairs, live)
        self.downlink.set(pairs, live)
        self.cpu_per_bit.value = np.where(live, pairs["cpu_per_bit"], 0.0)
        self.cap.value = np.where(
            live, np.minimum(pairs["sensing_cap"], 2 * pairs["alone_bits"] + 1), 0
        )
        self.need.value = pairs["need_bits"]
        self.least.value = pairs["cost_bits"] + _CLEARANCE * np.ceil(pairs["cost_bits"])
        self.unstable.value = (pairs["need_bits"] > 0).astype(float)
        loop, term = np.nonzero(terms[:, :, 0])
        scales, slopes = terms[loop, term].T
        self.scales.value = scales / terms[:, :, 0].sum()
        self.slopes.value = slopes[:, None] * np.eye(len(pairs))[loop]
        self.offsets.value = slopes * pairs["min_bits"][loop]


_model = lru_cache(maxsize=_SHAPES_KEPT)(_Model)


def allocate(
    pairs: Pairs, terms: Floats, chosen: Ints
) -> tuple[Ints, Floats, Floats, Floats, Ints]:
    """Solves (P3), equation (25), for each row of ``chosen``, with (25d) split as in (39).

    Returns:
        By row: the status, the cost, the price of each whole budget, the allocation (4 by K: shares
        of the three budgets, and the CNER in bits a cycle) and each loop's bottleneck.
    """
    rows, actuators = chosen.shape
    status, cost = np.full(rows, OPTIMAL, np.int64), np.zeros(rows)
    prices, allocation = np.zeros((rows, 3)), np.zeros((rows, 4, actuators))
    bottleneck = np.full((rows, actuators), -1, np.int64)
    for row, places in enumerate(chosen):
        served = np.flatnonzero(places >= 0)
        if len(served) == 0:
            continue
        loops = pairs[places[served]]
        found = _least_cost(loops, terms[loops["curve"]])
        if found is None:
            unstable = _proven_infeasible(loops, terms[loops["curve"]])
            status[row], cost[row] = INFEASIBLE if unstable else FAILED, math.inf
        else:
            cost[row], prices[row], allocation[row][:, served], bottleneck[row, served] = found
    return status, cost, prices, allocation, bottleneck


def _loaded(pairs: Pairs, terms: Floats) -> _Model:
    capped = bool(pairs["downlink_band_per_bit"].any())
    model = _model(len(pairs), int(np.count_nonzero(terms[:, :, 0])), capped)
    model.set(pairs, terms)
    return model


def _solved(problem: cp.Problem) -> bool:
    """Only ``optimal`` counts: not the inaccurate statuses, a limit reached or a solver error."""
    for fraction in _STEP_FRACTIONS:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                # A warm start reuses the last solver, so an answer would depend on earlier ones.
                problem.solve(cp.CLARABEL, warm_start=False, max_step_fraction=fraction)
        except cp.SolverError:
            continue
        if problem.status in (cp.OPTIMAL, cp.INFEASIBLE):
            return bool(problem.status == cp.OPTIMAL)
    return False


def _least_cost(pairs: Pairs, terms: Floats) -> tuple[float, Floats, Floats, Ints] | None:
    if (pairs["alone_bits"] < pairs["need_bits"]).any():
        return None
    model = _loaded(pairs, terms)
    if not _solved(model.least_cost):
        return None
    shares = np.maximum(np.asarray(model.shares.value), 0.0)
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1.0)
    bits = np.array([min(limits(*each)) for each in zip(pairs, *shares, strict=True)])
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        margins = bits - pairs["min_bits"]
        parts = terms[:, :, 0] / np.expm1(terms[:, :, 1] * margins[:, None])
    floor, unit = pairs["floor"].sum(), terms[:, :, 0].sum()
    cost = floor + parts[terms[:, :, 0] > 0].sum()
    claimed = floor + unit * model.least_cost.value
    is_served = (margins > 0) & (bits >= pairs["cost_bits"])
    if not is_served.all() or abs(cost - claimed) > _AGREEMENT * max(cost, unit):
        return None
    worth = [
        model.uplink.worth(),
        model.downlink.worth(),
        model.computing.dual_value * model.cpu_per_bit.value,
        model.sensing.dual_value,
    ]
    prices = unit * np.maximum(model.budgets.dual_value, 0.0)
    return float(cost), prices, np.vstack([shares, bits]), np.argmax(worth, axis=0)


def _proven_infeasible(pairs: Pairs, terms: Floats) -> bool:
    """The margin problem always has a solution, so its sign is safer than a solver's status."""
    if (pairs["alone_bits"] < pairs["need_bits"]).any():
        return True
    problem = _loaded(pairs, terms).best_margin
    return _solved(problem) and bool(problem.value < 0)
