import math
import subprocess
import sys

import control
import numpy as np
import pytest
from scipy import signal, sparse, stats

from tests.control.builders import CYCLE_S, THREE_MODES, paper, plant
from twin.control.plants.named_models import MODELS
from twin.scenario.schema.plant_spec import PlantSpec

DOUBLE_INTEGRATOR = {"A": [[0, 1], [0, 0]], "B": [0, 1]}


def test_the_papers_plant_is_a_scaled_orthogonal_matrix():
    A = paper(12, 7).matrices["A"]
    np.testing.assert_allclose(A @ A.T, 4 ** (12 / 7) * np.eye(7), atol=1e-12)
    assert paper(12, 7).bound_cost(12) == math.inf
    assert paper(12, 7).bound_cost(15.5) == pytest.approx(0.14)


def test_changing_one_key_keeps_the_seeded_matrix():
    spec = PlantSpec(states=6, entropy=6)
    changed = PlantSpec.model_validate(spec.model_dump(exclude_none=True) | {"entropy": 12})
    before, after = (each.build(CYCLE_S, 3, "pump").matrices["A"] for each in (spec, changed))
    np.testing.assert_allclose(after, 2 * before)
    assert not np.allclose(spec.build(CYCLE_S, 4, "pump").matrices["A"], before)


@pytest.mark.parametrize("keys", [THREE_MODES, {"model": "crane", "R": 3}, DOUBLE_INTEGRATOR])
def test_a_dump_validates_to_the_same_plant(keys):
    spec = PlantSpec(**keys)
    again = PlantSpec.model_validate(spec.model_dump(mode="json", exclude_none=True))
    assert again.build(CYCLE_S, 1, "a") is spec.build(CYCLE_S, 2, "b")


def test_discretising_a_double_integrator():
    h = 0.5
    A, B, _, _, W, _, _ = plant(h, **DOUBLE_INTEGRATOR, W=[0, 3], continuous=True).matrices.values()
    np.testing.assert_allclose(A, [[1, h], [0, 1]])
    np.testing.assert_allclose(B, [[h**2 / 2], [h]])
    np.testing.assert_allclose(W, 3 * np.array([[h**3 / 3, h**2 / 2], [h**2 / 2, h]]))


def test_discretising_a_stiff_plant():
    stiff = plant(A=np.diag([-1e7, 1]), B=[1, 1], W=1, continuous=True).matrices
    np.testing.assert_allclose(np.diag(stiff["W"]), [0.5e-7, math.expm1(2 * CYCLE_S) / 2])


@pytest.mark.parametrize("make", [control.ss, signal.StateSpace])
def test_state_space_objects(make):
    parts = ([[0, 1], [0, 0]], [[0], [1]], np.eye(2), np.zeros((2, 1)))
    expected = plant(**DOUBLE_INTEGRATOR, continuous=True)
    assert (
        pytest.approx(expected.K) == PlantSpec.model_validate(make(*parts)).build(CYCLE_S, 1, "a").K
    )
    assert plant(system=make(*parts), R=2).matrices["R"] == 2
    sampled = (expected.A, expected.B, *parts[2:])
    for dt in (CYCLE_S, True):
        np.testing.assert_allclose(plant(system=make(*sampled, dt=dt)).K, expected.K)
    with pytest.raises(ValueError, match=r"discretised for 0\.1 s but a cycle takes 0\.009 s"):
        plant(system=make(*sampled, dt=0.1))


def test_short_forms_of_matrices():
    short = plant(A=sparse.csr_array(np.eye(2) / 2), B=np.uint8([1, 2]), Q=[1, 4], R=3, noise=0.5)
    assert short.B.tolist() == [[1], [2]]
    assert short.Q.tolist() == [[1, 0], [0, 4]]
    assert short.W.tolist() == [[0.5, 0], [0, 0.5]]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({}, "give states and entropy"),
        ({"states": 3}, "also needs entropy"),
        ({"states": 3, "entropy": 1, "Q": 2}, "takes no Q"),
        ({"states": 2, "entropy": 100}, "more than 20 bits"),
        ({"model": "crane", "A": 1}, "takes no A"),
        ({"model": "crane", "Q": [1, 2]}, "Q is 1×2; make it 4×4"),
        ({"A": 1}, "also needs B"),
        ({"A": [[1, 2]], "B": 1}, "A is 1×2; it must be square"),
        ({"A": [[1, 2], [3]], "B": 1}, "row 2 has 1 entries"),
        ({"A": [], "B": 1}, "empty"),
        ({"A": np.eye(2), "B": [1, 2, 3]}, "B is 1×3; it needs 2 rows"),
        ({"A": np.eye(2), "B": [1, 2], "R": np.eye(2)}, "R is 2×2; make it 1×1"),
        ({"A": [[1, math.nan], [0, 1]], "B": [0, 1]}, "row 1, column 2: nan is not finite"),
        ({"A": [[1j]], "B": 1}, "give a number"),
        ({"A": np.zeros((2, 2, 2)), "B": 1}, "give a number"),
        ({"A": np.eye(1001), "B": 1}, "at most [0-9]+ rows"),
        ({**THREE_MODES, "Q": [1, 1, -1e-3]}, "Q is indefinite"),
        ({**THREE_MODES, "R": -1}, "R is indefinite"),
        ({**DOUBLE_INTEGRATOR, "W": [[1, 2], [2, 1]]}, "W is indefinite"),
        ({**DOUBLE_INTEGRATOR, "W": [[1, 0.5], [0, 1]]}, "W is not symmetric"),
        ({**THREE_MODES, "W": 0}, "give W some noise"),
        ({**THREE_MODES, "noise": 1}, "keep one"),
        ({"A": 1e9, "B": 1, "continuous": True}, "beyond any number"),
        ({"system": control.tf(1, [1, 1])}, "convert a transfer function"),
    ],
)
def test_refusals_name_the_cause(keys, cause):
    with pytest.raises(ValueError, match=cause):
        plant(**keys)


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("gaussian", stats.norm()),
        ("laplace", stats.laplace(scale=0.5**0.5)),
        ("uniform", stats.uniform(scale=12**0.5)),
    ],
)
def test_the_bound_uses_the_entropy_power(name, unit):
    power = math.exp(2 * unit.entropy()) / (2 * math.pi * math.e)
    for build, keys in ((paper, {"entropy": 3, "states": 4}), (plant, THREE_MODES)):
        gaussian, shaped = build(**keys), build(**keys, distribution=name)
        excess = shaped.bound_cost(5) - shaped.floor_cost
        assert excess == pytest.approx(power * (gaussian.bound_cost(5) - gaussian.floor_cost))


def test_a_loose_or_vacuous_bound_is_reported():
    said = " ".join(plant(**THREE_MODES).warnings())
    assert "loose" in said
    assert "needs more than 1.263 bits" in said
    assert "vacuous" in plant(model="pendulum").warnings()[0]
    assert plant(A=2, B=1).warnings() == []


@pytest.mark.parametrize("model", MODELS)
def test_continuous_matrices_taken_as_discrete_are_reported(model):
    def is_doubted(**keys):
        return any("looks continuous" in sentence for sentence in plant(**keys).warnings())

    raw = {"A": MODELS[model]()["A"]}
    raw["B"] = np.eye(len(raw["A"]))
    assert is_doubted(**raw)
    assert not is_doubted(**raw, continuous=False)
    assert not is_doubted(A=plant(model=model).A, B=raw["B"])


def test_the_papers_plants_need_no_heavy_library():
    script = """
import sys
from twin.control.loop.planning import planning_curve
from twin.control.link_settings import LinkSettings
from twin.scenario.schema.plant_spec import PlantSpec
plant = PlantSpec(states=100, entropy=40).build(0.009, 1, "a")
assert planning_curve(plant, LinkSettings(), "auto").cost(90) == plant.achievable_cost(90) == 2
assert not plant.warnings() and not {"numba", "scipy", "cvxpy"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
