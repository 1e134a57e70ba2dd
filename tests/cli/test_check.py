"""`twin check` of many loops, and of nodes that are knocked out."""

import json

import twin
from tests.cli.builders import twin_command
from tests.engine.builders import actuator, mission, row_at, sensor


def test_of_many_loops_the_worst_are_shown_and_all_on_request(tmp_path):
    def plant(n):
        return {"states": 4, "entropy": 2, "noise": n + 1}

    loops = [actuator(f"a{n:02}", plant=plant(n), max_cost=1 if n < 2 else None) for n in range(30)]
    scenario = mission(
        hub={"bandwidth": 1e7}, sensors=[sensor(f"s{n}") for n in range(30)], actuators=loops
    )
    (path := tmp_path / "many.yaml").write_text(json.dumps(scenario.model_dump(exclude_none=True)))

    def rows(*flags):
        first_words = (
            line.split()[0] for line in twin_command("check", path, *flags).out.splitlines()
        )
        return [word for word in first_words if word[1:].isdigit() and word[0] == "a"]

    assert rows() == ["a00", "a01", *(f"a{n}" for n in range(29, 11, -1))]
    assert rows("--all") == [loop["id"] for loop in loops]


def test_a_sensor_that_is_knocked_out_from_the_start_is_not_planned_with():
    sensors = [sensor("near", y=10, tags=["mast"]), sensor("far", y=900, cycles_per_bit=1e5)]
    assert twin.check(mission(sensors=sensors)).loops[0].sensor == "near"
    scenario = mission(sensors=sensors, knockouts=[{"tag": "mast", "for": 2}], duration=1)
    found = twin.check(scenario)
    assert found.loops[0].sensors_in_range == ["far"]
    assert found.loops[0].sensor == row_at(twin.run(scenario), "a", 0).sensor
    assert "not used: near" in found.notes[-1]
    later = mission(sensors=sensors, knockouts=[{"id": "near", "at": 1}])
    assert twin.check(later).loops[0].sensor == "near"


def test_without_its_hub_no_loop_is_served():
    found = twin.check(mission(knockouts=[{"id": "hub"}]))
    assert not found.feasible
    assert (found.loops[0].cause, found.loops[0].reason) == ("no_hub", "no hub")
