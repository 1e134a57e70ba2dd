"""Any linear plant, given by its matrices."""

import hashlib
import math
import warnings
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import linalg

from twin.control.cost_curve import CostCurve
from twin.control.distributions import ENTROPY_POWER, Distribution
from twin.control.plants.continuous_time import looks_continuous, suspecting_continuous
from twin.control.plants.covariances import FOREVER, accumulated, filtered_prior
from twin.control.plants.plant import SAFETY_FACTOR, Plant
from twin.control.plants.riccati import regulator
from twin.control.plants.sensing import sensed
from twin.control.rate_cost.exact_point import Problem
from twin.control.rate_cost.exact_table import Table, tabulate
from twin.control.rate_cost.fitting import fit_table
from twin.core.arrays import Floats
from twin.core.errors import InputError

if TYPE_CHECKING:
    from twin.control.plants.kernel_parts import PlantParts

_SYMMETRY_TOLERANCE = 1e-6
_DEFINITE_TOLERANCE = 1e-9
_SINGULAR = 1e-13
# Coders assume this share of noise in every direction, so that they notice a kick in any.
_NOISE_RIDGE = 1e-9
# A curve needs a positive scale even where the bound ignores the rate.
_NEGLIGIBLE = 1e-15
_LOOSE_RATIO = 1.1
_SHORT_TABLE_BITS = 0.02
_SHORT_TABLE_EXCESS = 50
_LARGEST = 1e100
_UNREACHED = 1e-12


class MatrixPlant(Plant):
    """A discrete-time plant, as in equations (1) and (2).

    Args:
        A: The state matrix, n by n.
        B: The input matrix, n by m.
        Q: The weight on the state, n by n.
        R: The weight on the input, m by m.
        W: The covariance of one cycle's noise, n by n.
        distribution: The shape of the noise.
        may_be_continuous: Whether to warn if A looks like a continuous-time matrix.

    Raises:
        InputError: The plant cannot be controlled, or a weight is not semidefinite.
    """

    def __init__(
        self,
        A: Floats,
        B: Floats,
        Q: Floats,
        R: Floats,
        W: Floats,
        distribution: Distribution = "gaussian",
        may_be_continuous: bool = False,
    ) -> None:
        self.A, self.B = np.ascontiguousarray(A, float), np.ascontiguousarray(B, float)
        self.Q, self.R, self.W = semidefinite("Q", Q), semidefinite("R", R), semidefinite("W", W)
        self.states, self.inputs = self.B.shape
        self.distribution = distribution
        with suspecting_continuous(self.A, may_be_continuous):
            self._regulator = regulator(self.A, self.B, self.Q, self.R)
        self.K = np.ascontiguousarray(self._regulator.K)
        self.floor_cost = float(np.sum(self.W * self._regulator.S))
        if not 0 < self.floor_cost < _LARGEST:
            raise InputError(
                f"the plant's least cost, tr(WS), is {self.floor_cost:g}; "
                "give W some noise in a state that Q weighs, in units that keep both moderate"
            )
        self._modes = np.linalg.eigvals(self.A)
        self.stabilising_bits = float(np.log2(np.maximum(np.abs(self._modes), 1)).sum())
        self._may_be_continuous = may_be_continuous
        self._tables: dict[int, Table] = {}
        contents = b"".join(M.tobytes() for M in (self.A, self.B, self.Q, self.R, self.W))
        self.fingerprint = f"{hashlib.sha256(contents).hexdigest()} {self.B.shape} {distribution}"

    @property
    def matrices(self) -> dict[str, Floats]:
        given = {"A": self.A, "B": self.B, "Q": self.Q, "R": self.R, "W": self.W}
        return given | {"S": self._regulator.S, "K": self.K}

    @cached_property
    def noise_root(self) -> Floats:
        """The matrix that turns independent unit noises into w."""
        size, correlation = _unit_diagonal(self.W)
        values, vectors = np.linalg.eigh(correlation)
        root = (vectors * np.sqrt(np.where(values > _SINGULAR, values, 0))) @ vectors.T
        return np.ascontiguousarray(size[:, None] * root)

    @cached_property
    def assumed_noise(self) -> Floats:
        """W, made just positive definite."""
        variances = np.diag(self.W)
        ridge = np.where(variances > 0, variances, variances[variances > 0].min())
        return np.asarray(self.W + _NOISE_RIDGE * np.diag(ridge))

    @cached_property
    def bound_curve(self) -> CostCurve:
        log_det = float(np.linalg.slogdet(self.A).logabsdet) / math.log(2)
        scale = self.states * ENTROPY_POWER[self.distribution]
        scale *= _geometric_mean(self.W) * _geometric_mean(self._regulator.M)
        if not math.isfinite(log_det):
            log_det, scale = -float(self.states), 0.0
        scale = max(scale, _NEGLIGIBLE * self.floor_cost)
        return CostCurve(self.floor_cost, log_det, (scale,), (2 / self.states,))

    def problem(self, delay: int = 0) -> Problem:
        """The rate-cost problem. A late command suffers the error grown, and the noise since."""
        floor, theta = self.floor_cost, self._regulator.theta
        for _ in range(delay):
            floor, theta = floor + float(np.sum(theta * self.W)), self.A.T @ theta @ self.A
            if floor > _LARGEST:
                raise InputError(f"no controller holds this plant across a delay of {delay} cycles")
        return Problem(self.A, self.assumed_noise, theta, floor, self.stabilising_bits)

    def table(self, delay: int = 0) -> Table:
        """The exact curve, with the best coding directions along it."""
        if delay not in self._tables:
            self._tables[delay] = tabulate(self.problem(delay))
        return self._tables[delay]

    def achievable_cost(self, cner_bits: float, delay: int = 0) -> float:
        return self.table(delay).cost(cner_bits)

    def achievable_curve(self, delay: int = 0) -> CostCurve:
        """A fit to the table, up to the default safety limit."""
        table = self.table(delay)
        return fit_table(table, self.states, SAFETY_FACTOR * table.floor)

    def kernel_parts(self, delay: int, tracks_cost: bool, holds: bool) -> "PlantParts":
        # Numba is slow to import, and planning does without it.
        from twin.control.noise import noise_buffer
        from twin.control.plants.dynamics import DenseDynamics
        from twin.control.plants.estimator import FullEstimator
        from twin.control.plants.held_command import full_hold
        from twin.control.plants.kernel_parts import DesignedParts
        from twin.control.plants.sensor_filter import FullFilter

        n, A, B, K, Q, R = self.states, self.A, self.B, self.K, self.Q, self.R
        self.table(delay)  # First, as it refuses a delay that would overflow what follows.
        dynamics = DenseDynamics(A, B, K, Q, R, self.noise_root, np.zeros(n), np.zeros(self.inputs))
        estimator = FullEstimator(
            sigma=np.zeros((n, n)),
            Y=np.zeros((n, n)),
            status=np.zeros(3),
            hold=full_hold(A, B, K, R, holds),
            revealed=np.zeros((n, n)),
            frame=np.zeros((n, n)),
            axes=np.zeros((n, n)),
            frame_weights=np.zeros(n),
            A=A,
            closed=A - B @ K,
            W=self.assumed_noise.copy(),
            Q=Q,
            served_weight=Q + K.T @ R @ K,
            delay_growth=np.linalg.matrix_power(A, delay),
            delay_cost=float(self.unanswered_costs(self.W, delay).sum()),
            tracks_cost=tracks_cost,
            factor=np.zeros((n, n)),
            root=np.zeros((n, n)),
            settled_left=np.zeros(n),
            vectors=np.zeros((2, n)),
            matrices=np.zeros((4, n, n)),
        )
        sensor = FullFilter(
            key=0,
            variance=0.0,
            estimate=np.zeros(n),
            sigma=np.zeros((n, n)),
            status=np.zeros(3),
            gain=np.zeros((n, n)),
            unit_noise=noise_buffer(n),
            revealed=estimator.revealed,
            estimator_status=estimator.status,
            A=A,
            W=self.assumed_noise,
            weight=estimator.delay_growth.T @ Q @ estimator.delay_growth,
            vectors=np.zeros((2, n)),
            matrices=np.zeros((2, n, n)),
        )

        def table_for(sensor_noise: float) -> Table:
            coded = sensed(self, sensor_noise).estimate
            assert isinstance(coded, MatrixPlant)
            return coded.table(delay)

        return DesignedParts(dynamics, estimator, sensor, table_for)

    def filtered(self, sensor_noise: float) -> tuple[Plant, Floats, float]:
        prior = filtered_prior(self.A, self.assumed_noise, sensor_noise)
        factor = np.linalg.cholesky(prior + sensor_noise * np.eye(self.states))
        whitened = linalg.solve_triangular(factor, prior, lower=True)
        left = sensor_noise * linalg.cho_solve((factor, True), prior)
        revealed = whitened.T @ whitened
        estimate = MatrixPlant(self.A, self.B, self.Q, self.R, revealed, self.distribution)
        return estimate, np.diag(left), float(np.vdot(self.Q, left))

    @cached_property
    def growths(self) -> Floats:
        basis = self._noisy_basis
        return np.sort(np.abs(np.linalg.eigvals(basis.T @ self.A @ basis)))[::-1]

    def unknown_noise_cost(self, first: int, count: float, discount: float = 1.0) -> float:
        # Kept to where the noise goes, so that rounding cannot wake a silent unstable mode.
        basis = self._noisy_basis
        A, W, theta = (basis.T @ M @ basis for M in (self.A, self.W, self._regulator.theta))
        with np.errstate(over="ignore", invalid="ignore"):
            late = np.linalg.matrix_power(A, first)
            spread = accumulated(math.sqrt(discount) * A, W, int(min(count, FOREVER)))
            cost = float(np.sum(theta * (late @ spread @ late.T)))
        return cost if math.isfinite(cost) else math.inf

    def shortfall_from_rest(self, cycles: int) -> float:
        covariance = accumulated(self.A - self.B @ self.K, self.W, cycles)
        return float(np.sum(self._regulator.S * covariance)) / (cycles * self.floor_cost)

    @cached_property
    def _noisy_basis(self) -> Floats:
        """Orthonormal columns that span the states which the noise reaches, at once or later."""
        basis, reached = np.zeros((self.states, 0)), self.noise_root
        while basis.shape[1] < self.states:
            both = np.hstack([basis, reached])
            wider = linalg.orth(both / np.maximum(np.linalg.norm(both, axis=0), 1e-300), _UNREACHED)
            if wider.shape[1] == basis.shape[1]:
                return basis
            basis, reached = wider, self.A @ wider
        return np.eye(self.states)

    def warnings(self) -> list[str]:
        found = []
        if self._may_be_continuous and looks_continuous(self.A):
            found.append(
                "A is taken as discrete-time but looks continuous-time. Set continuous: true if "
                "it is, or continuous: false to confirm that it is not."
            )
        bound = self.bound_curve
        is_vacuous = bound.scales[0] <= _NEGLIGIBLE * self.floor_cost
        if is_vacuous:
            found.append(
                "The paper's bound is vacuous for this plant: with fewer inputs than states, or a "
                "singular A or W, it ignores the rate. Read achievable_cost instead."
            )
        elif (ratio := self._looseness()) > _LOOSE_RATIO:
            found.append(
                f"The paper's bound is loose for this plant: the least achievable cost can be "
                f"{ratio:.3g} times the bound or more. Read achievable_cost instead."
            )
        if not is_vacuous and self.stabilising_bits > max(bound.min_bits, 0) + 1e-3:
            found.append(
                f"The paper's bound is finite at rates that cannot hold this plant, which needs "
                f"more than {self.stabilising_bits:.4g} bits a cycle."
            )
        table = self.table()
        is_short = table.bits[0] > self.stabilising_bits + _SHORT_TABLE_BITS * self.states
        if is_short and table.excess[0] < _SHORT_TABLE_EXCESS * self.floor_cost:
            found.append(
                f"This plant's exact curve could be solved only down to {table.bits[0]:.3g} bits a "
                "cycle; below that, achievable_cost is an extrapolation."
            )
        return found

    def _looseness(self) -> float:
        margins = self.states * np.array([0.05, 0.2, 1.0])
        rates = self.stabilising_bits + margins
        return max(self.achievable_cost(rate) / self.bound_cost(rate) for rate in rates)


def discretise(A: Floats, B: Floats, W: Floats, cycle_s: float) -> tuple[Floats, Floats, Floats]:
    """Turns dx/dt = Ax + Bu + w into equation (1), for an input held through each cycle.

    Args:
        A: The continuous-time state matrix, per second.
        B: The continuous-time input matrix.
        W: The intensity of the white noise w: its covariance per second.
        cycle_s: The length of a cycle.

    Returns:
        A, B and W over one cycle, by Van Loan's method.

    Raises:
        InputError: They overflow.
    """
    n, m = B.shape
    # Van Loan's matrix holds −A, which overflows on stiff plants: take a short step and double it.
    halvings = max(math.ceil(math.log2(max(float(np.abs(A).sum(axis=0).max()) * cycle_s, 1))), 0)
    step_s = cycle_s / 2**halvings
    input_size, noise_size = float(np.abs(B).max()) or 1.0, float(np.abs(W).max()) or 1.0
    with warnings.catch_warnings(action="ignore"):
        held = linalg.expm(np.block([[A, B / input_size], [np.zeros((m, n + m))]]) * step_s)
        noisy = linalg.expm(np.block([[-A, W / noise_size], [np.zeros((n, n)), A.T]]) * step_s)
        A, B = held[:n, :n], held[:n, n:] * input_size
        W = A @ noisy[:n, n:] * noise_size
        for _ in range(halvings):
            A, B, W = A @ A, B + A @ B, W + A @ W @ A.T
    if not all(np.abs(M).max() < _LARGEST for M in (A, B, W)):
        raise InputError(
            f"the plant grows beyond any number within one cycle of {cycle_s:g} s; "
            "check the units of A, or drop continuous: true if A is discrete-time"
        )
    return A, B, (W + W.T) / 2


def semidefinite(name: str, matrix: Floats) -> Floats:
    """A weight or covariance, made exactly symmetric. Raises InputError if it is not one."""
    _, scaled = _unit_diagonal(matrix)
    if (skew := np.abs(scaled - scaled.T)).max() > _SYMMETRY_TOLERANCE:
        row, column = np.unravel_index(skew.argmax(), skew.shape)
        raise InputError(
            f"{name} is not symmetric: row {row + 1}, column {column + 1} holds "
            f"{matrix[row, column]:g} but its mirror holds {matrix[column, row]:g}; make them equal"
        )
    symmetric = (matrix + matrix.T) / 2
    if np.linalg.eigvalsh(scaled)[0] < -_DEFINITE_TOLERANCE * len(matrix):
        raise InputError(
            f"{name} is indefinite: it has the eigenvalue {np.linalg.eigvalsh(symmetric)[0]:.3g}; "
            "weights and covariances must be positive semidefinite"
        )
    return np.ascontiguousarray(symmetric, float)


def _unit_diagonal(matrix: Floats) -> tuple[Floats, Floats]:
    """Each row's scale and the matrix without them, so that tolerances ignore the units."""
    diagonal = np.abs(np.diag(matrix))
    size = np.sqrt(np.maximum(diagonal, 1e-30 * diagonal.max()))
    size = np.where(diagonal > 0, size, size.max() or 1.0)
    return size, matrix / np.outer(size, size)


def _geometric_mean(matrix: Floats) -> float:
    """det^(1/n) of a semidefinite matrix: exactly 0 if it is singular to within rounding."""
    size, scaled = _unit_diagonal(matrix)
    values = np.linalg.eigvalsh(scaled)
    if values[0] <= _SINGULAR * len(matrix):
        return 0.0
    return math.exp(np.log(values).mean() + 2 * np.log(size).mean())
