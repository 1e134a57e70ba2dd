"""Assembles the kernel's parts for one plant and link, and owns the arrays that they change."""

import math
from typing import TYPE_CHECKING, cast

import numpy as np

from twin.control.coders.bands import FEWEST_SAMPLES, band_quantiser
from twin.control.coders.bit_coder import bit_coder
from twin.control.coders.codebook import codebook
from twin.control.coders.ideal import ideal_coder
from twin.control.coders.protocol import Block, Coder
from twin.control.coders.scalar import scalar_quantiser
from twin.control.coders.trellis import trellis_quantiser
from twin.control.compiled import compiled
from twin.control.link_settings import LinkSettings
from twin.control.loop.cycles import (
    LARGEST_COST,
    UNSERVED,
    Controller,
    Log,
    Losses,
    Process,
    run_cycles,
)
from twin.control.noise import noise_buffer, noise_key, noise_shape
from twin.control.plants.dynamics import DenseDynamics, Dynamics, PlaneDynamics
from twin.control.plants.estimator import IS_SETTLED, Estimator, EvenEstimator, FullEstimator
from twin.control.plants.paper_plant import PaperPlant
from twin.control.plants.plant import Plant
from twin.core.arrays import Floats

if TYPE_CHECKING:
    from twin.control.plants.matrix_plant import MatrixPlant

# A real coder does about as well as the ideal one with this share of the spare bits.
_REAL_EFFICIENCY = 0.6


class LoopKernel:
    """A loop's parts, at rest."""

    def __init__(self, plant: Plant, link: LinkSettings, seed: int, actuator_id: str) -> None:
        n = plant.states
        self.plant, self.link = plant, link
        self.is_ideal = link.coder == "ideal"
        self.dynamics, self.estimator = (
            _plane_parts(plant, link.delay)
            if isinstance(plant, PaperPlant)
            else _dense_parts(cast("MatrixPlant", plant), link.delay, self.is_ideal)
        )
        self.coder = _coder(plant, link, noise_key(seed, "test channel", actuator_id))
        self.block = Block.empty(n, all_alike=isinstance(plant, PaperPlant))
        commands = np.zeros((link.delay + 1, plant.inputs))
        self.controller = Controller(np.zeros(n), commands, np.zeros(n))
        self.losses = Losses(noise_key(seed, "loss", actuator_id), *map(float, link.loss_chain))
        self.process = Process(
            x=np.zeros(n),
            noise_key=noise_key(seed, "plant noise", actuator_id),
            noise_shape=noise_shape(plant.distribution),
            unit_noise=noise_buffer(n),
            error=np.zeros(n),
            expected=np.zeros(link.delay + 1),
        )
        self._design = np.zeros(1)
        self._no_log = self.new_log(0)
        # From rest, noise is all that costs anything until the first command arrives.
        self._first_costs = np.cumsum(self._spread(plant.matrices["W"])[:-1] if link.delay else [])
        self._aim_at(0)
        self.rest()

    def arrays(self) -> dict[str, Floats]:
        """Everything that lasts from one cycle to the next."""
        lasting = {
            "x": self.process.x,
            "expected": self.process.expected,
            "estimate": self.controller.estimate,
            "commands": self.controller.commands,
            "sigma": self.estimator.sigma,
            "Y": self.estimator.Y,
            "status": self.estimator.status,
            "coder": self.coder.memory,
            "design": self._design,
        }
        if isinstance(self.estimator, FullEstimator):
            lasting["settled_left"] = self.estimator.settled_left
        return lasting

    def load(self, arrays: dict[str, Floats]) -> None:
        self._aim_at(int(arrays["design"][0]))
        for name, array in self.arrays().items():
            array[...] = arrays[name]
        if isinstance(self.estimator, FullEstimator):
            _refactorise(self.estimator)

    def rest(self) -> None:
        """Put the plant at the origin, with both ends knowing so."""
        for name, array in self.arrays().items():
            if name != "design":
                array[...] = 0
        self.process.expected[1:] = self._first_costs

    def kick(self, vector: Floats, variances: Floats) -> None:
        """Move the state. ``variances`` is the kick's mean square in each state."""
        self.process.x[:] += vector
        if self.is_ideal:
            # A test channel set for a smaller error would carry more bits than the CNER.
            sigma = self.estimator.sigma
            sigma += np.diag(variances) if len(sigma) > 1 else variances.mean()
            self.estimator.status[IS_SETTLED] = 0
            if self.link.delay:
                self.process.expected[:] += self._spread(np.diag(variances))

    def take_over(self, old: "LoopKernel") -> None:
        """Continue from the state of a rig with the same number of states."""
        self.process.x[:] = old.process.x
        self.controller.estimate[:] = old.controller.estimate
        pending = min(self.link.delay, old.link.delay)
        if self.plant.inputs == old.plant.inputs:
            self.controller.commands[:pending] = old.controller.commands[:pending]
        if self.link.coder == old.link.coder:
            self.coder.memory[:] = old.coder.memory
        _convert(old.estimator.sigma, self.estimator.sigma)
        if self.is_ideal and old.is_ideal and self.link.delay == old.link.delay:
            _convert(old.estimator.Y, self.estimator.Y)
            self.process.expected[:] = old.process.expected
            self.estimator.status[:] = old.estimator.status
            self.estimator.status[IS_SETTLED] = 0
        elif self.is_ideal and self.link.delay:
            self.process.expected[:] += self._spread(np.diag(np.diag(self._full_sigma())))

    def run(
        self, start: int, cycles: int, cner_bits: float | None, limit: float, log: Log | None = None
    ) -> tuple[int, float, float, bool]:
        """See ``run_cycles``."""
        if cner_bits is not None:
            self.aim(cner_bits)
        return run_cycles(
            self.dynamics,
            self.estimator,
            self.coder,
            self.block,
            self.controller,
            self.losses,
            self.process,
            log or self._no_log,
            start,
            cycles,
            UNSERVED if cner_bits is None else cner_bits,
            limit,
        )

    def aim(self, cner_bits: float) -> None:
        """Code in the directions that suit a rate, which both ends know."""
        if isinstance(self.estimator, FullEstimator):
            spare = cner_bits - self.plant.stabilising_bits
            useful = cner_bits - (0 if self.is_ideal else (1 - _REAL_EFFICIENCY) * spare)
            index = cast("MatrixPlant", self.plant).table(self.link.delay).nearest(useful)
            if index != self._design[0]:
                self._aim_at(index)

    def new_log(self, cycles: int, cner_bits: float = 0.0) -> Log:
        widest = 0 if self.is_ideal else min(math.ceil(cner_bits), len(self.coder.message))
        return Log(
            cost=np.zeros(cycles),
            bits=np.zeros(cycles),
            lost=np.zeros(cycles, dtype=np.bool_),
            state=np.zeros((cycles, self.plant.states)),
            command=np.zeros((cycles, self.plant.inputs)),
            message=np.zeros((cycles, widest), dtype=np.uint8),
        )

    def _aim_at(self, index: int) -> None:
        if isinstance(self.estimator, FullEstimator):
            table = cast("MatrixPlant", self.plant).table(self.link.delay)
            # A table solved on another machine may differ by a row.
            self._design[0] = index = min(index, len(table.bits) - 1)
            self.estimator.frame[:] = table.frames[index]
            self.estimator.axes[:] = np.linalg.inv(table.frames[index])
            self.estimator.frame_weights[:] = table.weights[index] / table.weights[index][0]
            self.estimator.status[IS_SETTLED] = 0

    def _full_sigma(self) -> Floats:
        sigma = np.zeros((self.plant.states, self.plant.states))
        _convert(self.estimator.sigma, sigma)
        return sigma

    def _spread(self, covariance: Floats) -> Floats:
        """What an unknown error costs in each cycle until a command can answer it."""
        matrices = self.plant.matrices
        return _unanswered_costs(matrices["A"], matrices["Q"], covariance, self.link.delay + 1)


@compiled
def _refactorise(estimator: FullEstimator) -> None:
    estimator.factorise()


def _unanswered_costs(A: Floats, Q: Floats, covariance: Floats, cycles: int) -> Floats:
    costs = np.zeros(cycles)
    for lag in range(cycles):
        costs[lag] = np.vdot(Q, covariance)
        if costs[lag] < LARGEST_COST:
            covariance = A @ covariance @ A.T
    return costs


def _convert(source: Floats, target: Floats) -> None:
    """Copy a covariance between its full form and its form as one number."""
    if source.shape == target.shape:
        target[:] = source
    else:
        target[:] = np.eye(len(target)) * np.diag(source).mean()


def _coder(plant: Plant, link: LinkSettings, key: int) -> Coder:
    n = plant.states
    if link.coder == "ideal":
        return ideal_coder(n, key)
    if link.coder == "scalar" or n < FEWEST_SAMPLES:
        return bit_coder(scalar_quantiser(n), n, plant.stabilising_bits)
    build = trellis_quantiser if isinstance(plant, PaperPlant) else band_quantiser
    return bit_coder(build(n, codebook(link.effort)), n, plant.stabilising_bits)


def _plane_parts(plant: PaperPlant, delay: int) -> tuple[Dynamics, Estimator]:
    growth, noise, angles = float(plant.growth), float(plant.noise_variance), plant.angles
    curve = plant.achievable_curve(delay)
    dynamics = PlaneDynamics(
        np.cos(angles), np.sin(angles), growth, float(plant.gain), math.sqrt(noise)
    )
    return dynamics, EvenEstimator(
        sigma=np.zeros((1, 1)),
        Y=np.zeros((1, 1)),
        status=np.zeros(3),
        states=plant.states,
        noise=noise,
        open_growth=growth**2,
        closed_growth=(growth - plant.gain) ** 2,
        delay_growth=curve.scales[0] / plant.floor_cost,
        delay_noise=(curve.floor - curve.scales[0]) / plant.states,
    )


def _dense_parts(plant: "MatrixPlant", delay: int, tracks_cost: bool) -> tuple[Dynamics, Estimator]:
    n, A, B, K, Q, R = plant.states, plant.A, plant.B, plant.K, plant.Q, plant.R
    plant.table(delay)  # Refuses a delay that would overflow what follows.
    dynamics = DenseDynamics(A, B, K, Q, R, plant.noise_root, np.zeros(n), np.zeros(plant.inputs))
    return dynamics, FullEstimator(
        sigma=np.zeros((n, n)),
        Y=np.zeros((n, n)),
        status=np.zeros(3),
        frame=np.zeros((n, n)),
        axes=np.zeros((n, n)),
        frame_weights=np.zeros(n),
        A=A,
        closed=A - B @ K,
        W=plant.assumed_noise,
        Q=Q,
        served_weight=Q + K.T @ R @ K,
        delay_growth=np.linalg.matrix_power(A, delay),
        delay_cost=float(_unanswered_costs(A, Q, plant.W, delay).sum()),
        tracks_cost=tracks_cost,
        factor=np.zeros((n, n)),
        root=np.zeros((n, n)),
        settled_left=np.zeros(n),
        vectors=np.zeros((2, n)),
        matrices=np.zeros((4, n, n)),
    )
