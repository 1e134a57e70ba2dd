"""Named plants: continuous-time models, linearised about their operating points, in SI units."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from twin.core.arrays import Floats

Model = Literal["pendulum", "quadrotor", "tracked_robot", "crane"]

GRAVITY = 9.8


def pendulum() -> dict[str, Floats]:
    """An inverted pendulum on a cart, as in the Control Tutorials for MATLAB and Simulink.

    States: cart position and speed, angle from upright and its rate. Input: force on the cart.
    """
    cart, bob, friction, inertia, length = 0.5, 0.2, 0.1, 0.006, 0.3
    about_pivot, moment = inertia + bob * length**2, bob * length
    p = inertia * (cart + bob) + cart * bob * length**2
    A = [
        [0, 1, 0, 0],
        [0, -about_pivot * friction / p, moment**2 * GRAVITY / p, 0],
        [0, 0, 0, 1],
        [0, -moment * friction / p, moment * GRAVITY * (cart + bob) / p, 0],
    ]
    B = [[0], [about_pivot / p], [0], [moment / p]]
    return _model(A, B, Q=[5000, 0, 100, 0], R=[1], W=[0, 0.01, 0, 0.01])


def quadrotor() -> dict[str, Floats]:
    """A 1.5 kg quadrotor hovering in gusts.

    States: position, velocity, roll, pitch and yaw, and their rates. Inputs: thrust, three torques.
    """
    mass, inertia, drag_per_s = 1.5, np.array([0.03, 0.03, 0.05]), 0.2
    A, B = np.zeros((12, 12)), np.zeros((12, 4))
    A[0:3, 3:6] = A[6:9, 9:12] = np.eye(3)
    A[3:6, 3:6] = -drag_per_s * np.eye(3)
    A[3, 7], A[4, 6] = GRAVITY, -GRAVITY
    B[5, 0] = 1 / mass
    B[9:12, 1:4] = np.diag(1 / inertia)
    Q, W = np.repeat([100, 10, 10, 0.1], 3), np.repeat([0, 0.1, 0, 0.1], 3)
    return _model(A, B, Q=Q, R=[0.1, 1, 1, 1], W=W)


def tracked_robot() -> dict[str, Floats]:
    """A skid-steered robot following a straight path over rubble at 1 m/s.

    States: error along and across the path, in heading, speed and turn rate. Inputs: changes in
    the commanded speeds of the left and right tracks.
    """
    speed, lag_s, gauge = 1.0, 0.25, 0.6
    A, B = np.zeros((5, 5)), np.zeros((5, 2))
    A[0, 3], A[1, 2], A[2, 4] = 1, speed, 1
    A[3, 3] = A[4, 4] = -1 / lag_s
    B[3], B[4] = np.array([0.5, 0.5]) / lag_s, np.array([-1, 1]) / (gauge * lag_s)
    return _model(A, B, Q=[100, 400, 40, 1, 1], R=[4, 4], W=[1e-3, 1e-3, 1e-3, 0.05, 0.2])


def crane() -> dict[str, Floats]:
    """A 1,000 kg trolley holding a 500 kg load still on an 8 m rope, in wind.

    States: trolley position and speed, swing angle and its rate. Input: force in kilonewtons.
    """
    trolley, load, rope, friction_per_s, damping_per_s = 1000, 500, 8, 0.1, 0.01
    push = np.array([0, -friction_per_s, load * GRAVITY / trolley, 0])
    swing = -(push + np.array([0, 0, GRAVITY, 0])) / rope - np.array([0, 0, 0, damping_per_s])
    A = [[0, 1, 0, 0], push, [0, 0, 0, 1], swing]
    B = np.array([[0], [1], [0], [-1 / rope]]) * 1000 / trolley
    model = _model(A, B, Q=[10, 1, 0, 0], R=[1], W=[0, 1e-3, 0, 1e-4])
    load_position = np.array([1, 0, rope, 0])
    model["Q"] += 100 * np.outer(load_position, load_position)
    return model


def _model(A: object, B: object, **diagonals: object) -> dict[str, Floats]:
    weights = {name: np.diag(np.array(values, float)) for name, values in diagonals.items()}
    return {"A": np.array(A, float), "B": np.array(B, float), **weights}


MODELS: dict[Model, Callable[[], dict[str, Floats]]] = {
    "pendulum": pendulum,
    "quadrotor": quadrotor,
    "tracked_robot": tracked_robot,
    "crane": crane,
}

_TURNS = ("roll", "pitch", "yaw")

STATE_UNITS: dict[Model, dict[str, str]] = {
    "pendulum": {"position": "m", "speed": "m/s", "angle": "rad", "angle_rate": "rad/s"},
    "quadrotor": {
        **{f"position_{axis}": "m" for axis in "xyz"},
        **{f"speed_{axis}": "m/s" for axis in "xyz"},
        **dict.fromkeys(_TURNS, "rad"),
        **{f"{turn}_rate": "rad/s" for turn in _TURNS},
    },
    "tracked_robot": {
        "along_path": "m",
        "across_path": "m",
        "heading": "rad",
        "speed": "m/s",
        "turn_rate": "rad/s",
    },
    "crane": {"position": "m", "speed": "m/s", "swing": "rad", "swing_rate": "rad/s"},
}
"""The names of each model's states, in order, with their units."""

INPUT_UNITS: dict[Model, dict[str, str]] = {
    "pendulum": {"force": "N"},
    "quadrotor": {"thrust": "N", **{f"{turn}_torque": "N m" for turn in _TURNS}},
    "tracked_robot": {"left_track": "m/s", "right_track": "m/s"},
    "crane": {"force": "kN"},
}
"""The same for its inputs."""
