"""No way through a file makes a plug-in trusted, whatever its kind."""

import pytest

from twin.core.errors import InputError
from twin.core.plugins import plugins_in
from twin.scenario.injection import with_events
from twin.scenario.loader import load, load_stored

CODE = "theirs:Code"
PLANT = f"{{model: pendulum, dynamics: '{CODE}'}}"
NODE = f"{{id: new, position: [0, 0], plant: {PLANT}}}"
BASE = "duration: 9\nactuators: [{id: a, position: [0, 0], plant: {states: 4, entropy: 2}}]\n"
ADDED = {"add_actuator": {"id": "new", "position": [0, 0]}}


@pytest.mark.parametrize(
    "text",
    [
        f"{BASE}channel: {{model: '{CODE}'}}",
        f"{BASE}link: {{coder: '{CODE}'}}",
        f"duration: 9\nactuators: [{NODE}]",
        f"{BASE}events: [{{at: 1, add_actuator: {NODE}}}]",
        f"{BASE}events: [{{at: 1, set: {{link: {{coder: '{CODE}'}}}}}}]",
        f"{BASE}events: [{{at: 1, set: {{actuators.a.plant: {PLANT}}}}}]",
    ],
)
def test_a_file_is_refused_but_opens_as_a_stored_run(tmp_path, text):
    (path := tmp_path / "theirs.yaml").write_text(text)
    for source in (path, {"extends": path}):
        with pytest.raises(InputError, match="may not name code"):
            load(source, {"description": CODE})
    assert plugins_in(load_stored(path)) == [CODE]


def test_a_files_unused_default_is_refused_when_an_event_would_use_it():
    scenario = load(f"duration: 9\nactuator_defaults: {{plant: {PLANT}}}")
    for each in (scenario, load(scenario)):
        with pytest.raises(InputError, match="may not name code"):
            with_events(each, [ADDED], 1.0)


def test_the_callers_default_serves_an_added_node():
    plant = {"model": "pendulum", "dynamics": lambda x, u: x}
    scenario = load({"duration": 9, "actuator_defaults": {"plant": plant}})
    added = with_events(load(scenario), [ADDED], 1.0).events[-1].add_actuator
    assert added.plant.dynamics.held is plant["dynamics"]
