"""What both ends of a loop know of the estimation error: its covariance Σ, cycle by cycle.

The same recursion gives the expected cost, with the help of Y, the covariance of the estimate that
a command is computed from.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from twin.control.coders.protocol import Block
from twin.control.plants.held_command import COMMAND, HOLD, EvenHold, FullHold
from twin.control.vectors import add, copy, inner, multiply
from twin.core.arrays import Floats
from twin.core.jit import kernel, kernel_part

# A variance is kept between these multiples of the noise: it is divided by, and multiplied again.
_LEAST = 1e-12
LARGEST_VARIANCE = 1e120
SETTLED_CHANGE = 1e-9


class Estimator(Protocol):
    """Follows Σ, and moves the error between the plant's coordinates and the coder's."""

    @property
    def sigma(self) -> Floats:
        """Σ; 1×1 if it is a multiple of the identity."""

    @property
    def Y(self) -> Floats:
        """The covariance of the estimate, shaped like Σ."""

    @property
    def status(self) -> Floats:
        """The actuator's action in the last cycle, and the shortcuts of a settled recursion."""

    @property
    def W(self) -> Floats:
        """What each cycle adds to Σ: the plant's noise, or zeros while a sensor's filter runs."""

    @property
    def hold(self) -> EvenHold | FullHold:
        """What Y needs besides, if the actuator holds its last command through a loss."""

    def weigh(self, block: Block) -> None:
        """Begin a cycle: choose unit coordinates for the error, and write their weights."""

    def whiten(self, x: Floats, estimate: Floats, error: Floats) -> None:
        """Write the error in those coordinates. Only the encoder's end can."""

    def correct(self, estimate: Floats, block: Block) -> None:
        """Add the decoded error to the estimate."""

    def recur(self, block: Block, action: int) -> float:
        """Step Σ and Y. Returns the mean cost of the cycle in which this cycle's action, which is
        IDLE, COMMAND or HOLD, takes effect."""


LAST_ACTION, IS_SETTLED, SETTLED_COST = range(3)


@kernel_part
class EvenEstimator(NamedTuple):
    """For the paper's plants, whose error has the same variance in every direction."""

    sigma: Floats
    Y: Floats
    status: Floats
    W: Floats
    hold: EvenHold
    states: int
    noise: float
    open_growth: float
    closed_growth: float
    """What a cycle multiplies a variance by, without and with a command."""
    delay_growth: float
    delay_noise: float

    def weigh(self, block: Block) -> None:
        block.weights[0] = 1.0

    def whiten(self, x: Floats, estimate: Floats, error: Floats) -> None:
        scale = 1 / self.error_size()
        for i in range(len(x)):
            error[i] = scale * (x[i] - estimate[i])

    def correct(self, estimate: Floats, block: Block) -> None:
        size, decoded = self.error_size(), block.decoded
        for i in range(len(estimate)):
            estimate[i] += size * decoded[i]

    def recur(self, block: Block, action: int) -> float:
        prior = max(self.sigma[0, 0], _LEAST * self.noise)
        posterior, most = prior * block.left[0], LARGEST_VARIANCE * self.noise
        last_action, Y = self.status[LAST_ACTION], self.Y[0, 0]
        if len(self.hold.moments):
            Y = self.hold.grow_planes(Y, last_action)
        else:
            Y *= self.closed_growth if last_action == COMMAND else self.open_growth
        Y += self.delay_growth * max(prior - posterior, 0.0)
        self.Y[0, 0] = min(Y, most)
        self.sigma[0, 0] = min(self.open_growth * posterior + self.W[0, 0], most)
        self.status[LAST_ACTION] = action
        return float(self.states * (Y + self.delay_growth * posterior + self.delay_noise))

    def error_size(self) -> float:
        return math.sqrt(max(self.sigma[0, 0], _LEAST * self.noise))


@kernel_part
class FullEstimator(NamedTuple):
    """For any plant. It codes in the frame of the best steady design near the present rate, where
    Σ settles to the identity; until then a Cholesky factor takes out what correlation there is."""

    sigma: Floats
    Y: Floats
    status: Floats
    hold: FullHold
    revealed: Floats
    """What a sensor's filter has just learnt, which is coded together with Σ."""
    frame: Floats
    axes: Floats
    """The inverse of ``frame``."""
    frame_weights: Floats
    A: Floats
    closed: Floats
    """A − BK."""
    W: Floats
    Q: Floats
    served_weight: Floats
    """Q + KᵀRK."""
    delay_growth: Floats
    """A to the power of the delay."""
    delay_cost: float
    tracks_cost: bool
    factor: Floats
    """The Cholesky factor L of Σ in the frame, mirrored so that its columns are rows too."""
    root: Floats
    """axes·L, so that Σ = root·rootᵀ."""
    settled_left: Floats
    vectors: Floats
    matrices: Floats

    def weigh(self, block: Block) -> None:
        if not self.status[IS_SETTLED]:
            self.factorise()
        copy(block.weights, self.vectors[1])

    def whiten(self, x: Floats, estimate: Floats, error: Floats) -> None:
        difference = self.vectors[0]
        for i in range(len(x)):
            difference[i] = x[i] - estimate[i]
        multiply(self.frame, difference, error)
        for j in range(len(x)):
            error[j] /= self.factor[j, j]
            known, rest, column = error[j], error[j + 1 :], self.factor[j, j + 1 :]
            for i in range(len(rest)):
                rest[i] -= known * column[i]

    def correct(self, estimate: Floats, block: Block) -> None:
        multiply(self.root, block.decoded, self.vectors[0])
        add(estimate, self.vectors[0])

    def recur(self, block: Block, action: int) -> float:
        status = self.status
        is_as_before = action == status[LAST_ACTION]
        for i in range(len(block.left)):
            is_as_before &= block.left[i] == self.settled_left[i]
        if status[IS_SETTLED] and is_as_before:
            return float(status[SETTLED_COST])
        copy(self.settled_left, block.left)
        cost, change = self.recur_cost(block.left, action) if self.tracks_cost else (np.nan, 0.0)
        grown, sigma = self.matrices[0], self.matrices[2]
        multiply(self.A, self.root, grown)
        _weighted_square(grown, block.left, self.matrices[1], sigma)
        add(sigma.reshape(-1), self.W.reshape(-1))
        change = max(change, relative_change(self.sigma, sigma))
        is_steady = change < SETTLED_CHANGE and action == status[LAST_ACTION]
        status[LAST_ACTION], status[IS_SETTLED], status[SETTLED_COST] = action, is_steady, cost
        if not is_steady:
            store_covariance(self.sigma, sigma)
        return cost

    def recur_cost(self, left: Floats, action: int) -> tuple[float, float]:
        """Step Y; returns the expected cost and how much Y changed."""
        late, scratch, Y, term = (
            self.matrices[0], self.matrices[1], self.matrices[2], self.matrices[3],
        )  # fmt: skip
        last_action, held_effort = self.status[LAST_ACTION], 0.0
        if len(self.hold.moments) and (action == HOLD or last_action == HOLD):
            held_effort = self.hold.grow_jointly(self.Y, last_action, Y)
        else:
            transition = self.closed if last_action == COMMAND else self.A
            multiply(transition, self.Y, scratch)
            multiply(scratch, transition.T, Y)
        multiply(self.delay_growth, self.root, late)
        learnt = self.vectors[0]
        for i in range(len(left)):
            learnt[i] = 1 - left[i]
        _weighted_square(late, learnt, scratch, term)
        add(Y.reshape(-1), term.reshape(-1))
        _weighted_square(late, left, scratch, term)
        weight = self.served_weight if action == COMMAND else self.Q
        cost = inner(weight.reshape(-1), Y.reshape(-1)) + inner(
            self.Q.reshape(-1), term.reshape(-1)
        )
        if action == HOLD:
            cost += held_effort
        change = relative_change(self.Y, Y)
        store_covariance(self.Y, Y)
        return cost + self.delay_cost, change

    def factorise(self) -> None:
        half, factor, weights = self.matrices[0], self.factor, self.vectors[1]
        for i in range(len(factor)):
            for j in range(len(factor)):
                factor[i, j] = self.sigma[i, j] + self.revealed[i, j]
        multiply(self.frame, factor, half)
        multiply(half, self.frame.T, factor)
        cholesky(factor)
        multiply(self.axes, factor, self.root)
        for j in range(len(factor)):
            weights[j] = 0.0
            for i in range(j, len(factor)):
                weights[j] += self.frame_weights[i] * factor[i, j] ** 2
                factor[j, i] = factor[i, j]


@kernel(allocates=False)
def cholesky(matrix: Floats) -> None:
    """The lower factor, in place. A pivot that rounding has eaten is replaced by a tiny one."""
    for j in range(len(matrix)):
        row = matrix[j, :j]
        least = _LEAST * (1 + abs(matrix[j, j]))
        pivot = matrix[j, j] - inner(row, row)
        root = math.sqrt(max(pivot, least))
        matrix[j, j] = root
        for i in range(j + 1, len(matrix)):
            below = matrix[i, j] - inner(matrix[i, :j], row)
            matrix[i, j] = below / root if pivot > least else 0.0
            matrix[j, i] = 0.0


@kernel(allocates=False)
def _weighted_square(matrix: Floats, weights: Floats, scratch: Floats, out: Floats) -> None:
    """out ← matrix · diag(weights) · matrixᵀ."""
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            scratch[i, j] = matrix[i, j] * weights[j]
    multiply(scratch, matrix.T, out)


@kernel(allocates=False)
def relative_change(old: Floats, new: Floats) -> float:
    """The largest change in a covariance, relative to the variances."""
    largest = 0.0
    for i in range(len(old)):
        for j in range(i + 1):
            relative = (new[i, j] - old[i, j]) ** 2 / (abs(new[i, i] * new[j, j]) + 1e-300)
            largest = max(largest, relative)
    return math.sqrt(largest)


@kernel(allocates=False)
def store_covariance(target: Floats, covariance: Floats) -> None:
    """Copy a covariance, keeping it symmetric and clear of overflow."""
    largest = 1.0
    for i in range(len(target)):
        largest = max(largest, covariance[i, i] / LARGEST_VARIANCE)
    for i in range(len(target)):
        for j in range(i + 1):
            target[i, j] = target[j, i] = covariance[i, j] / largest
