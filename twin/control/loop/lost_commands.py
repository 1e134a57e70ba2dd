"""What runs of lost commands cost with unlimited bits, for each choice of ``link.on_loss``.

Let z be the state at the time when a command acts, as predicted from the state when it is sent. It
moves by z⁺ = Az + Bu + Aᵈw, for a delay of d cycles, and a command that arrives is u = −Kz. Any
other u costs (u + Kz)ᵀ(R + BᵀSB)(u + Kz) more, now and in all later cycles together, so only the
lost cycles need to be summed. Through them u stays as it is: zero, or the last command. Under
``predict`` the same holds with u = 0 for the part of z that the actuator does not know.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from twin.control.link_settings import LinkSettings
from twin.control.plants.covariances import accumulated
from twin.control.plants.plant import Plant
from twin.core.arrays import Floats

_MOST_TERMS = 200
_NEGLIGIBLE = 1e-12
_SAME_RATIO = 1e-8


class _Run(NamedTuple):
    """The pair (z, u) through a run of losses. Each matrix is a stack over the plant's blocks."""

    closed: Floats
    """A − BK."""
    entry: Floats
    """It takes z at the last delivery to (z, u) in the first lost cycle."""
    step: Floats
    """[[A, B], [0, I]]."""
    noise: Floats
    """The covariance that a cycle adds to (z, u)."""
    weight: Floats
    """What (z, u) costs in a lost cycle."""


def loss_run_costs(plant: Plant, link: LinkSettings, longest: int) -> Floats:
    """The mean extra cost, in all and with the recovery, of one run of lost commands.

    The run begins in the steady state of a loop with unlimited bits and no other losses. Limits and
    saturation are left out. For a noisy sensor, give ``sensed(plant, noise).estimate``.

    Args:
        plant: The linear model.
        link: Only its ``delay`` and ``on_loss`` count.
        longest: The length in cycles of the longest run.

    Returns:
        A read-only array whose entry k − 1 is for a run of exactly k. It never falls, and is
        infinite from where it overflows.
    """
    return _run_costs(plant.unbounded, link.delay, link.on_loss, longest)


@lru_cache(maxsize=1024)
def _run_costs(plant: Plant, delay: int, on_loss: str, longest: int) -> Floats:
    costs = np.full(longest, math.inf)
    with np.errstate(over="ignore", invalid="ignore"):
        run, total = _run(plant, delay, on_loss), 0.0
        n = run.closed.shape[-1]
        joint = _moved(run.entry, accumulated(run.closed, run.noise[:, :n, :n])) + run.noise
        for lost in range(longest):
            if not math.isfinite(cost := float(np.vdot(run.weight, joint))):
                break
            costs[lost] = total = total + max(cost, 0.0)
            joint = _moved(run.step, joint) + run.noise
    costs.flags.writeable = False
    return costs


@lru_cache(maxsize=1024)
def mean_loss_cost(plant: Plant, delay: int, on_loss: str, chain: tuple[float, float]) -> float:
    """What losses add to the mean cost of a cycle, by the jump Lyapunov equation.

    From one delivery to the next, z is multiplied by a matrix Φ that depends on the losses between.
    Its covariance at deliveries therefore solves X = mean(ΦXΦᵀ) + N. That is solved outright for
    the mean of Φ, and the scatter about that mean is added as a series, which soon is geometric.

    Args:
        plant: The linear model.
        delay: Cycles from sensing until the command acts.
        on_loss: What the actuator does in place of a lost command.
        chain: The chance of a loss after a delivery, and after a loss.

    Returns:
        The extra cost; infinite if the loop is not stable in mean square.
    """
    (a, q), run = chain, _run(plant, delay, on_loss)
    n, identity = run.closed.shape[-1], np.eye(run.step.shape[-1])
    if q * _radius(run.step) ** 2 >= 1:
        return math.inf
    leave = run.step[:, :n]
    mean = (1 - a) * run.closed
    mean = mean + a * (1 - q) * leave @ np.linalg.solve(identity - q * run.step, run.entry)
    if _radius(mean) >= 1:
        return math.inf

    def through_run(first: Floats) -> tuple[Floats, Floats]:
        """Each block's cost, and the covariance left in z, from that in a run's first cycle."""
        lost = a * accumulated(math.sqrt(q) * run.step, first)
        return (run.weight * lost).sum(axis=(1, 2)), (1 - q) * _moved(leave, lost)

    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        total, source = through_run(run.noise / (1 - q))
        source, terms = source + run.noise[:, :n, :n], [np.full(len(total), np.nan)] * 2
        ratio = terms[0]
        for _ in range(_MOST_TERMS):
            X = accumulated(mean, source)
            term, left = through_run(_moved(run.entry, X))
            source = (1 - a) * _moved(run.closed, X) + left - _moved(mean, X)
            total, before = total + term, ratio
            # Over two terms, since they may alternate.
            ratio = np.where(np.abs(term) <= _NEGLIGIBLE * total, 0.0, term / terms[-2])
            terms = [terms[-1], term]
            if np.allclose(ratio, before, rtol=_SAME_RATIO, atol=0):
                break
        total = total + (terms[0] + terms[1]) * ratio / (1 - ratio)
    delivered = (1 - q) / (1 - q + a)
    return delivered * float(total.sum()) if (ratio < 1).all() else math.inf


def _run(plant: Plant, delay: int, on_loss: str) -> _Run:
    blocks = plant.blocks
    A, B, R, W, S, K = (blocks[name] for name in "ABRWSK")
    count, n, m = B.shape
    closed = A - B @ K
    entry = np.concatenate([closed * (on_loss != "predict"), -K * (on_loss == "hold")], axis=1)
    step = np.tile(np.eye(n + m), (count, 1, 1))
    step[:, :n] = np.concatenate([A, B], axis=2)
    noise = np.zeros_like(step)
    noise[:, :n, :n] = _moved(np.linalg.matrix_power(A, delay), W)
    miss = np.concatenate([K, step[:, n:, n:]], axis=2)
    return _Run(closed, entry, step, noise, miss.mT @ (R + B.mT @ S @ B) @ miss)


def _moved(by: Floats, covariance: Floats) -> Floats:
    return by @ covariance @ by.mT


def _radius(matrices: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(matrices)).max())
