"""Names, units and ranges of a plant's states and inputs, as users write them."""

import math

import numpy as np
import pytest

import twin
from tests.engine.builders import actuator, mission
from twin.control.plants.named_models import INPUT_UNITS, MODELS, STATE_UNITS
from twin.scenario.loading.dump import to_yaml

PENDULUM = {"model": "pendulum"}
TANK = {"A": [[0.9, 0], [0.1, 0.9]], "B": [1, 0], "continuous": False}
NAMED = TANK | {"state_names": ["level", "tilt"], "state_units": ["cm", "rad"]}
FREE = (-math.inf, math.inf)


def ranges(keys, tmp_path):
    scenario = mission(actuators=[actuator("a", plant=keys)])
    (tmp_path / "stored.yaml").write_text(to_yaml(scenario), encoding="utf-8")
    spec = scenario.actuators[0].plant
    assert twin.load(tmp_path / "stored.yaml").actuators[0].plant == spec
    built = spec.build(0.01, 1, "a")
    components = built.state_components if "limits" in keys else built.input_components
    return [(each.low, each.high) for each in components]


@pytest.mark.parametrize("model", MODELS)
def test_named_plants_name_every_state_and_input(model):
    assert MODELS[model]()["B"].shape == (len(STATE_UNITS[model]), len(INPUT_UNITS[model]))


@pytest.mark.parametrize(
    "limits",
    [
        {"angle": "30 deg", "position": ["-50 cm", "2 m"]},
        {2: "30°", "0": [-0.5, 2], "speed": None},
        [[-0.5, 2], None, math.pi / 6, "none"],
        [["-0,5 m", "2"], math.inf, "30deg", [None, None]],
    ],
)
def test_limits_are_the_same_however_they_are_written(limits, tmp_path):
    found = ranges(PENDULUM | {"limits": limits}, tmp_path)
    np.testing.assert_allclose(found, [(-0.5, 2), FREE, (-math.pi / 6, math.pi / 6), FREE])


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"model": "crane", "saturation": "500 N"}, [(-0.5, 0.5)]),
        ({"model": "tracked_robot", "saturation": "3.6 km/h"}, [(-1, 1)] * 2),
        (PENDULUM | {"saturation": {"force": [None, "0.01 kN"]}}, [(-math.inf, 10)]),
        (NAMED | {"limits": {"level": "0.2 m"}}, [(-20, 20), FREE]),
        (TANK | {"limits": np.array([1.0, np.inf])}, [(-1, 1), FREE]),
        ({"states": 2, "entropy": 1, "limits": 3}, [(-3, 3)] * 2),
    ],
)
def test_a_range_is_converted_to_the_components_own_unit(keys, expected, tmp_path):
    np.testing.assert_allclose(ranges(keys, tmp_path), expected)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (PENDULUM | {"limits": {"angel": 1}}, "did you mean `angle`"),
        (PENDULUM | {"limits": {4: 1}}, "count from 0 to 3"),
        (PENDULUM | {"limits": {"angle": 1, 2: 1}}, "the same component"),
        (PENDULUM | {"limits": {"angle": "3 m"}}, "for `angle`, `m` is not a unit"),
        (PENDULUM | {"limits": {"angle": [0.1, 1]}}, "low end below 0"),
        (PENDULUM | {"limits": {"angle": 0}}, "above 0"),
        (PENDULUM | {"limits": {"angle": math.nan}}, "give a quantity in rad"),
        (PENDULUM | {"limits": [1, 2]}, "a list of 4"),
        (PENDULUM | {"saturation": [-1, 2]}, r"\{force: \[-1, 2\]\}"),
        (PENDULUM | {"state_names": list("abcd")}, "takes no state_names"),
        (TANK | {"limits": {0: "3 m"}}, "has no unit"),
        (TANK | {"state_names": ["a"], "limits": {"a": 1}}, "state_names has 1 entries; give 2"),
        (TANK | {"state_names": ["a", "a"]}, "given twice"),
        (TANK | {"input_names": ["1"]}, "taken for an index"),
    ],
)
def test_a_wrong_range_is_refused_with_its_cause(keys, words):
    with pytest.raises(twin.InputError, match=words):
        mission(actuators=[actuator("a", plant=keys)])
