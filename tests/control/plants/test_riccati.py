import math

import numpy as np
import pytest

from tests.control.builders import plant, random_plant
from twin.control.plants import riccati
from twin.core.errors import InputError

Q21 = np.array([[9.0, 6], [6, 4]])

# Exact solutions from the DAREX collection (Benner, Laub and Mehrmann): A, B, Q, R, S.
DAREX = {
    "1.1 singular R": ([[2, -1], [1, 0]], [1, 0], [0, 1], 0, np.eye(2)),
    "1.3 nilpotent A": (
        [[0, 1], [0, 0]], [0, 1], [[1, 2], [2, 4]], 1, [[1, 2], [2, 2 + math.sqrt(5)]],
    ),
    **{
        f"2.1 uncontrollable mode, r = {r}": (
            [[4, 3], [-4.5, -3.5]], [1, -1], Q21, r, (1 + math.sqrt(1 + 4 * r)) / 2 * Q21,
        )
        for r in (1, 100, 1e6)
    },
    "2.3 badly scaled": ([[0, 1e6], [0, 0]], [0, 1], 1, 1, np.diag([1, 1 + 1e12])),
}  # fmt: skip


@pytest.mark.parametrize("name", DAREX)
def test_darex_examples(name):
    A, B, Q, R, S = DAREX[name]
    np.testing.assert_allclose(plant(A=A, B=B, Q=Q, R=R).matrices["S"], S, rtol=1e-7, atol=1e-9)


def test_pendulum_gain_is_that_of_the_control_tutorials():
    K = plant(cycle_s=0.01, model="pendulum").matrices["K"]
    np.testing.assert_allclose(K, [[-61.9933, -33.5040, 95.0597, 18.8300]], atol=5e-5)


@pytest.mark.parametrize("seed", range(5))
def test_solution_satisfies_the_equation(seed):
    A, B, Q, R, _, S, K = random_plant(seed, 6, 2).matrices.values()
    closed = A - B @ K
    np.testing.assert_allclose(Q + K.T @ R @ K + closed.T @ S @ closed, S, rtol=1e-7)
    assert np.abs(np.linalg.eigvals(closed)).max() < 1


def test_free_redundant_inputs_are_allowed():
    assert plant(A=2, B=[[1, 1]], R=0, W=1).floor_cost == pytest.approx(1)


def test_a_wrong_solution_is_caught_by_its_residual(monkeypatch):
    monkeypatch.setattr(riccati.linalg, "solve_discrete_are", lambda *_: np.array([[4.3]]))
    one = np.eye(1)
    assert pytest.approx(2 + math.sqrt(5)) == riccati.regulator(2 * one, one, one, one).S
    monkeypatch.setattr(riccati, "_iterate", lambda *_: np.array([[4.3]]))
    with pytest.raises(InputError, match="residual"):
        riccati.regulator(2 * one, one, one, one)


@pytest.mark.parametrize("turn", [0, 0.7])
def test_an_unreachable_or_unweighted_unstable_mode_is_named(turn):
    T = np.array([[math.cos(turn), -math.sin(turn)], [math.sin(turn), math.cos(turn)]])
    A = T @ np.diag([1.5, 0.5]) @ T.T
    with pytest.raises(InputError, match=r"not stabilisable.* 1\.5"):
        plant(A=A, B=T[:, 1])
    with pytest.raises(InputError, match=r"not detectable.* 1\.5"):
        plant(A=A, B=np.eye(2), Q=T @ np.diag([0, 1]) @ T.T)
    assert plant(A=A, B=T[:, 0], Q=T @ np.diag([1, 0]) @ T.T).floor_cost > 0


def test_a_repeated_mode_needs_two_inputs():
    with pytest.raises(InputError, match="not stabilisable"):
        plant(A=np.eye(2), B=[1, 1])
