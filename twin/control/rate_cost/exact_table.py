"""The exact rate-cost curve of a plant, solved at enough prices to interpolate between them.

The table ends near 100 times the floor, or earlier for a plant so slow that the solver stalls. From
there the curve is continued as a power law.
"""

import bisect
import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from twin.control.rate_cost.exact_point import SMALL_PLANT, Design, Problem, design_at
from twin.control.rate_cost.stored_curves import remembered
from twin.core.arrays import Floats
from twin.core.errors import InputError

_PRICE_STEP = 2.5
# The table spans these costs above the floor, in units of the floor.
_LEAST_EXCESS = 1e-6
_MOST_EXCESS = 100.0
_MAX_STEPS = 120
_MAX_SPLITS = 4
# Large plants have many small kinks in place of a few sharp ones, and each point costs more.
_TOLERANCE = {True: 2e-5, False: 3e-3}
_STABLE = 1 - 1e-7


@dataclass(frozen=True, eq=False)
class Table:
    """Designs by rising rate. The logarithm of the excess cost is nearly straight in the logarithm
    of the rate above ``pole``, and its slope is known from the price, so cubics join them."""

    floor: float
    """The cost with unlimited bits."""
    pole: float
    """The rate in bits a cycle at which the curve, or its continuation, becomes infinite."""
    bits: Floats
    """This and the rest hold the like-named field of each ``Design``."""
    excess: Floats
    prices: Floats
    frames: Floats
    weights: Floats

    def cost(self, cner_bits: float) -> float:
        """The least mean cost of a cycle at a CNER in bits a cycle; infinite up to the pole."""
        if cner_bits <= self.pole:
            return math.inf
        xs, ys, slopes = self._knots
        x = math.log(cner_bits - self.pole)
        after = bisect.bisect(xs, x)
        if after == 0:
            y = ys[0] + slopes[0] * (x - xs[0])
        elif after == len(xs):
            # At high rates the excess falls by a fixed factor with each bit.
            y = ys[-1] + slopes[-1] * math.expm1(x - xs[-1])
        else:
            width = xs[after] - xs[after - 1]
            t = (x - xs[after - 1]) / width
            rise = ys[after] - ys[after - 1]
            bend = (1 - t) * (slopes[after - 1] * width - rise) - t * (slopes[after] * width - rise)
            y = ys[after - 1] + t * rise + t * (1 - t) * bend
        return self.floor + math.exp(min(y, 700))

    def nearest(self, cner_bits: float) -> int:
        """The index of the design whose rate is nearest."""
        xs = self._knots[0]
        x = math.log(cner_bits - self.pole) if cner_bits > self.pole else xs[0]
        after = min(bisect.bisect(xs, x), len(xs) - 1)
        return after - 1 if after and x - xs[after - 1] < xs[after] - x else after

    @cached_property
    def _knots(self) -> tuple[list[float], list[float], list[float]]:
        margins = self.bits - self.pole
        slopes = -math.log(4) * self.prices * margins / self.excess
        return np.log(margins).tolist(), np.log(self.excess).tolist(), slopes.tolist()


def tabulate(problem: Problem) -> Table:
    """The table of a problem, from the cache if it has been solved before."""
    key = b"".join(M.tobytes() for M in (problem.A, problem.W, problem.theta))
    arrays = remembered("rate-cost", key + repr(problem.floor).encode(), lambda: _solve(problem))
    return Table(problem.floor, float(arrays.pop("pole")), **arrays)


def _solve(problem: Problem) -> dict[str, Floats]:
    try:
        first, pole = _first_design(problem)
        designs = _sweep(problem, first, pole, 1 / _PRICE_STEP)
        if pole >= 0:
            designs += _sweep(problem, first, pole, _PRICE_STEP)[1:]
        designs = _refine(problem, pole, _by_rate(designs, pole))
    except np.linalg.LinAlgError:
        designs = []
    if not designs:
        raise InputError(
            "the plant's rate-cost curve cannot be computed in double precision; "
            "rescale its states so that the entries of A, Q and W are closer in size"
        )
    table = _table(problem, pole, designs)
    return {name: np.asarray(value) for name, value in vars(table).items() if name != "floor"}


def _first_design(problem: Problem) -> tuple[Design, float]:
    """Where to start, and the rate at which the curve (or its continuation) has its pole."""
    A, W, theta = problem.A, problem.W, problem.theta
    identity = np.eye(len(A))
    if np.abs(np.linalg.eigvals(A)).max() >= _STABLE:
        root = np.linalg.cholesky(W)
        price = max(np.linalg.eigvalsh(root.T @ theta @ root)[-1], _LEAST_EXCESS * problem.floor)
        return design_at(problem, price), problem.stabilising_bits
    sigma = np.asarray(linalg.solve_discrete_lyapunov(A, W), float)
    N = np.asarray(linalg.solve_discrete_lyapunov(A.T, theta), float)
    root = np.linalg.cholesky(sigma)
    price = float(np.linalg.eigvalsh(root.T @ N @ root)[-1])
    if np.vdot(theta, sigma) <= 1e-15 * problem.floor:
        # Nothing that a controller knows can lower the cost.
        tiny = 1e-18 * problem.floor
        frame = np.linalg.inv(root)
        return Design(tiny, 0.0, tiny, frame, tiny * np.diag(identity), sigma, N, True), -1.0
    # At this price and above, a stable plant is best left without bits.
    first = design_at(problem, price, Design(price, 0, 0, identity, identity[0], sigma, N, True))
    return first, -first.excess / (math.log(4) * price)


def _sweep(problem: Problem, first: Design, pole: float, factor: float) -> list[Design]:
    designs = [first]
    for _ in range(_MAX_STEPS):
        last = designs[-1]
        share = last.excess / problem.floor
        if share < _LEAST_EXCESS if factor < 1 else share > _MOST_EXCESS:
            break
        try:
            designs.append(design_at(problem, last.price * factor, last))
        except np.linalg.LinAlgError:
            break
        if factor > 1 and (not designs[-1].converged or designs[-1].bits - pole < 1e-6):
            break
    return designs


def _by_rate(designs: list[Design], pole: float) -> list[Design]:
    """The designs that rounding has not spoiled: each has more bits and less cost than the last."""
    kept: list[Design] = []
    for design in sorted(designs, key=lambda design: -design.price):
        is_usable = design.converged and design.bits > pole and design.excess > 0
        if is_usable and (not kept or (design.bits > kept[-1].bits + 1e-9)):
            kept.append(design)
    return kept


def _refine(problem: Problem, pole: float, designs: list[Design]) -> list[Design]:
    """Split each interval whose middle the cubic misses."""
    tolerance = _TOLERANCE[len(problem.A) <= SMALL_PLANT]
    pending = [(low, high, 0) for low, high in itertools.pairwise(designs)]
    while pending:
        low, high, depth = pending.pop()
        # While the same coordinates get bits the curve is smooth, and the cubic close.
        if _coded(low) == _coded(high) or depth == _MAX_SPLITS:
            continue
        middle = design_at(problem, math.sqrt(low.price * high.price), high)
        guess = _table(problem, pole, [low, high]).cost(middle.bits)
        if middle.converged and abs(guess / (problem.floor + middle.excess) - 1) > tolerance:
            designs.append(middle)
            pending += [(low, middle, depth + 1), (middle, high, depth + 1)]
    return _by_rate(designs, pole)


def _coded(design: Design) -> int:
    return int((design.weights > design.price).sum())


def _table(problem: Problem, pole: float, designs: list[Design]) -> Table:
    columns = ("bits", "excess", "price", "frame", "weights")
    arrays = (np.array([getattr(design, name) for design in designs]) for name in columns)
    return Table(problem.floor, pole, *arrays)
