import json

import numpy as np
import pytest

from tests.scenario.builders import (
    METRES_PER_MILLIDEGREE_EAST,
    METRES_PER_MILLIDEGREE_NORTH,
    ORIGIN,
    PLANT,
    mission,
    refusal,
    write,
)
from twin.core.errors import InputWarning
from twin.scenario.loader import load, load_stored
from twin.scenario.loading import library
from twin.scenario.loading.dump import to_dict, to_yaml
from twin.scenario.loading.overrides import parse_assignments
from twin.scenario.schema.nodes import Sensor

ODD = """\
    Duration: 02:30
    hub: {bandwidth: 1,5 MHz, downlink_power: 30 dBm}
    channel: {fading: Rician}
    sensors:
      - &first {id: no, position: [1e3, 2 km], range: 5}
      - {<<: *first, id: 007}
      - {id: Pumpe Süd, position: {x: 1, y: 2}, tags: north}
    """


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_scenario_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    scenario = load(write(tmp_path, "odd.yaml", ODD.replace("\n", line_end).encode(encoding)))
    assert (scenario.name, scenario.duration, scenario.channel.fading) == ("odd", 150, "rician")
    assert (scenario.hub.bandwidth, scenario.hub.downlink_power) == (1.5e6, 1)
    assert [each.id for each in scenario.sensors] == ["no", "007", "Pumpe Süd"]
    assert (scenario.sensors[1].position, scenario.sensors[1].range) == ((1000, 2000), 5)


@pytest.mark.parametrize(
    ("page", "name"), [("cp1252", "Pumpe Süd"), ("cp1250", "Łódź wieża"), ("cp1251", "Насос юг")]
)
def test_a_code_page_is_inferred_aloud_or_declared(tmp_path, page, name):
    with pytest.warns(InputWarning, match=page):
        assert load(write(tmp_path, "a.yaml", f"name: {name}".encode(page))).name == name
    declared = f"# encoding: {page}\nname: {name}".encode(page)
    assert load(write(tmp_path, "b.yaml", declared)).name == name


def test_one_stray_byte_does_not_spoil_utf8(tmp_path):
    with pytest.warns(InputWarning):
        assert load(write(tmp_path, "a.yaml", "name: Süd É".encode() + b"t\xe9")).name == "Süd Été"


def test_every_fault_is_named_with_file_line_key_value_and_fix(tmp_path):
    text = """\
        hub:
          bandwith: 1 MHz
          cpu: 3 W
        sensors:
          - id: mast
            position: [0, 0]
            range: -5
          - id: lost
        channel: {fading: rayley}
        """
    lines = refusal(write(tmp_path, "bad.yaml", text)).replace(f"{tmp_path}/", "").split("\n")
    assert sorted(lines) == [
        "bad.yaml:2: hub.bandwith = 1 MHz: unknown key; did you mean `bandwidth`?",
        "bad.yaml:3: hub.cpu = 3 W: `W` is not a unit of a frequency; use Hz, kHz, MHz, GHz",
        "bad.yaml:7: sensors.mast.range = -5: give a value of at least 0 m",
        "bad.yaml:8: sensors.lost: `position` is missing; add it",
        "bad.yaml:9: channel.fading = rayley: not one of the choices; did you mean `rayleigh`?",
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("seed: 1\nseed: 2", ":2: seed = 2: repeated key, already given on line 1"),
        ("hub:\n\theight: 3", ":2: not valid YAML"),
        ("hub: {height:3}", "space after the colon"),
        ("hub.height: 3", "nest it"),
        ("hub:\n  height:", ":2: hub.height = (empty): give a value"),
        ("seed: !!python/object/apply:os.getpid []", "tags are not read"),
        ("seed: 1\n---\nseed: 2", "second document"),
        ("a: &a [*a]", "no complete"),
        ("", "empty"),
        (
            "sensors:\n- {id: s, position: [0, 0]}\n- {id: s, position: [1, 1]}",
            ":3: sensors.id = s",
        ),
        ("sensors: [{id: hub, position: [0, 0]}]", "reserved"),
        ("sensors: [{id: s, position: [1,500, 2]}]", "two coordinates"),
        (
            "sensors: [{id: s, position: {lat: 46, lon: 14}}]",
            "origin: {lat: 46.0000, lon: 14.0000}",
        ),
        ("sensors: {file: gone.csv}", "gone.csv: no such file"),
        ("sensor_defaults: {rnage: 5}", "did you mean `range`"),
        ("orchestrator: {actor: gone.safetensors}", "no such file"),
    ],
)
def test_faults_in_a_file(tmp_path, text, expected):
    assert expected in refusal(write(tmp_path, "bad.yaml", text))


def test_a_fault_in_a_default_is_named_once(tmp_path):
    text = library.path("paper").read_text().replace("range: 1000 m", "range: 1000 s")
    assert len(refusal(write(tmp_path, "bad.yaml", text)).splitlines()) == 1


def test_a_wrong_name_gets_a_suggestion():
    assert "did you mean `paper`" in refusal("papr")


@pytest.mark.parametrize("name", library.names())
def test_a_bundled_scenario_survives_being_written_out(name):
    scenario = load(name)
    assert load(to_yaml(scenario)) == scenario
    assert load(json.loads(json.dumps(to_dict(scenario)))) == scenario
    assert load(scenario) == scenario


def test_odd_text_long_tracks_and_matrices_survive_being_written_out(tmp_path):
    rng = np.random.default_rng(1)
    ids = ["null", "1e3", "a: b", "#x", "<<", "file", "𝛼\u200b", 'it\'s "so"', "Up.range"]
    track = np.column_stack([np.arange(5000) / 7, rng.normal(size=(5000, 2)) * 1e-7])
    plant = {"A": rng.normal(size=(20, 20)), "B": np.eye(20)}
    scenario = load(
        mission(
            description="two\nlines\u2028\xa0\ufeff ",
            sensors=[{"id": name, "position": [0, 0]} for name in ids],
            actuators=[{"id": "a", "waypoints": track, "plant": plant}],
            orchestrator={"rollback": "off"},
            channel={"gains": {name: [[0, 1e-9]] for name in ids}},
            events=[
                {"at": 1, "set": {"sensors.Up.range.battery": None, "actuators.a.plant": PLANT}}
            ],
        )
    )
    assert scenario.actuators[0].position == tuple(track[0, 1:])
    assert load(write(tmp_path, "out.yaml", to_yaml(scenario).encode())) == scenario


def test_overrides_take_text_or_values():
    sensors = [{"id": "s.1", "position": [0, 0], "tags": ["mast"]}, Sensor(id="t", position=(0, 0))]
    typed = parse_assignments(
        [
            *("hub.position=[1, 2]", "channel.fading=none", "orchestrator.rollback=off"),
            *("sensor_defaults.cycles_per_bit=9", "sensors.*.power=1 mW", "sensors.s.1.range=2 km"),
            *("sensors.@mast.extraction=0,5", "channel.environment.a=3", "link.loss=1e-2"),
            "name=a: b=c",
        ]
    )
    base = mission(sensors=sensors, channel={"environment": "urban"})
    scenario = load(base, typed | {"actuators.a.plant.entropy": 3, "seed": np.int64(4)})
    first, second = scenario.sensors
    assert (first.range, first.extraction, first.power, first.cycles_per_bit) == (2e3, 0.5, 1e-3, 9)
    assert (second.range, second.extraction, second.cycles_per_bit) == (1000, 0.01, 9)
    assert (scenario.hub.position, scenario.channel.fading) == ((1, 2), "none")
    assert (scenario.orchestrator.rollback, scenario.link.loss, scenario.seed) == (None, 0.01, 4)
    assert (scenario.channel.environment.a, scenario.channel.environment.b) == (3, 0.16)
    assert (scenario.name, scenario.actuators[0].plant.entropy) == ("a: b=c", 3)


def test_overrides_reach_events_and_add_or_remove_nodes():
    changes = {"sensors.air1.range": 7, "events[0].at": 11, "sensors.road": None, "duration": 5}
    scenario = load("tour", changes | {"sensors.new": {"position": [1, 1]}})
    assert [each.id for each in scenario.sensors] == ["mast", "ridge", "new"]
    assert (scenario.events[0].at, scenario.events[1].drop_sensor.range) == (11, 7)


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({"sensors.s33.range": 1}, "did you mean `s3`"),
        ({"sensors.@none.range": 1}, "none of the sensors"),
        ({"sensor_defaults.cycles_per_bit": 1}, "set sensors.*.cycles_per_bit"),
        ({"hub.position": "[1, 2"}, "hub.position = [1, 2: not valid YAML"),
        ({"hub.height.top": 1}, "give a length"),
    ],
)
def test_a_bad_override_is_refused(overrides, expected):
    assert expected in refusal("paper", overrides)


@pytest.mark.parametrize(
    "text",
    [
        "orchestrator: {policy: 'mine:Policy'}",
        "events: [{at: 1, set: {orchestrator.policy: 'mine:Policy'}}]",
        "events: [{at: 1, set: {orchestrator: {policy: 'mine:Policy'}}}]",
    ],
)
def test_a_file_cannot_name_code_unless_the_caller_names_it_too(tmp_path, text):
    path = write(tmp_path, "theirs.yaml", text)
    for source in (path, {"extends": path}, f"seed: 1\n{text}"):
        assert "may not name code" in refusal(source, {"name": "mine:Policy"})
    assert "mine:Policy" in to_yaml(load(path, {"orchestrator.policy": "mine:Policy"}))
    assert "mine:Policy" in to_yaml(load_stored(path))


def test_python_may_name_code():
    scenario = load(mission(orchestrator={"policy": "mine:Policy"}))
    assert load(scenario).orchestrator.policy == "mine:Policy"


def test_a_variant_merges_over_its_base(tmp_path):
    write(tmp_path, "base/nodes.csv", "id,x,y\np,1,2\nq,3,4\nr,5,6\n")
    write(tmp_path, "base/actor.safetensors", "")
    base = """\
        hub: {height: 50, orbit: {center: [0, 0], speed: 5}}
        orchestrator: {actor: actor.safetensors}
        sensors: {file: nodes.csv}
        actuators: [{id: a, position: [0, 0], plant: {states: 4, entropy: 2, noise: 0.5}}]
        hazards: [{id: fire, circle: {center: [0, 0], radius: 9}}]
        events: [{at: 1, note: first}]
        """
    variant = """\
        extends: base/base.yaml
        without: [sensors.r]
        hub: {route: {via: [[1, 1]], speed: 2}}
        sensors: [{id: q, range: 5}, {id: z, position: [7, 8]}]
        actuators: [{id: a, plant: {model: pendulum}}]
        hazards: [{id: fire, circle: {growth: 2}}]
        events: [{at: 2, note: second}]
        """
    write(tmp_path, "base/base.yaml", base)
    scenario = load(write(tmp_path, "variant.yaml", variant))
    assert (scenario.name, scenario.hub.height, scenario.hub.orbit) == ("variant", 50, None)
    assert scenario.orchestrator.actor == str(tmp_path / "base/actor.safetensors")
    found = [(each.id, each.position, each.range) for each in scenario.sensors]
    assert found == [("p", (1, 2), 1000), ("q", (3, 4), 5), ("z", (7, 8), 1000)]
    assert (scenario.actuators[0].plant.model, scenario.actuators[0].plant.noise) == (
        "pendulum",
        None,
    )
    assert (scenario.hazards[0].circle.radius, scenario.hazards[0].circle.growth) == (9, 2)
    assert [event.note for event in scenario.events] == ["first", "second"]


def test_a_file_may_extend_the_bundled_scenario_of_its_own_name(tmp_path):
    scenario = load(write(tmp_path, "tour.yaml", "extends: tour\nevents: []"))
    assert (scenario.seed, scenario.events) == (7, ())


def test_a_circle_of_variants_is_refused(tmp_path):
    write(tmp_path, "a.yaml", "extends: b.yaml")
    assert "in a circle" in refusal(write(tmp_path, "b.yaml", "extends: a.yaml"))


def _field(count, **keys):
    return {"id": "f", "count": count, "area": {"box": [[0, 0], [300, 200]]}} | keys


def test_a_field_is_fixed_by_its_own_seed_and_grows_without_moving():
    keys = {"range": {"between": ["1 km", "2 km"]}, "power": {"one_of": [1, 2]}}
    few = load({"sensor_fields": [_field(5, **keys)], "seed": 2}).sensors
    many = load({"sensor_fields": [_field(400, **keys)], "seed": 3}).sensors
    assert many[:5] == few != load({"sensor_fields": [_field(5, seed=2, **keys)]}).sensors
    ranges = np.array([each.range for each in many])
    assert 1000 <= ranges.min() < 1050 and 1950 < ranges.max() <= 2000
    assert np.mean([each.position for each in many], axis=0) == pytest.approx([150, 100], rel=0.1)
    assert {each.power for each in many} == {1, 2}


def test_a_grid_with_drawn_plants_and_an_amended_node():
    field = _field(6, layout="grid", plant={"states": {"between": [2, 3]}, "entropy": 1})
    loops = load({"actuator_fields": [field], "actuators": [{"id": "f2", "priority": 3}]}).actuators
    centres = [(x, y) for y in (50, 150) for x in (50, 150, 250)]
    np.testing.assert_allclose([each.position for each in loops], centres)
    assert [each.priority for each in loops] == [1, 3, 1, 1, 1, 1]
    assert {each.plant.states for each in loops} == {2, 3}


def test_degrees_go_wherever_a_point_does():
    spot = {"lat": 46.001, "lon": 14.001}
    hub = {"position": ORIGIN, "patrol": {"via": [spot], "speed": 1}}
    sensors = [{"id": "s", "waypoints": [[0, spot]]}]
    scenario = load(mission(hub=hub, sensors=sensors, hazards=[{"id": "h", "polygon": [spot] * 3}]))
    expected = pytest.approx((METRES_PER_MILLIDEGREE_EAST, METRES_PER_MILLIDEGREE_NORTH), abs=0.002)
    assert scenario.hub.position == (0, 0)
    assert scenario.hub.patrol.via[0].to == expected
    assert scenario.sensors[0].position == scenario.hazards[0].polygon[0] == expected


def test_an_unplaced_hub_and_distant_nodes_do_not_pass_in_silence():
    def at(lat, lon):
        return {"origin": ORIGIN, "sensors": [{"id": "s", "position": {"lat": lat, "lon": lon}}]}

    with pytest.warns(InputWarning, match="hub.position"):
        load(at(46, 14))
    assert "swapped" in refusal(at(14, 46))
    assert "`max_distance: 400 km`" in refusal(at(49, 14))
    far = load(at(49, 14), {"max_distance": "400 km", "hub.position": [0, 0]})
    assert load(to_yaml(far)).sensors[0].position[1] == pytest.approx(333_540, rel=1e-4)


def test_a_plant_file_gives_way_to_the_keys_beside_it(tmp_path):
    np.savez(tmp_path / "plant.npz", A=[[1.1]], B=[[1.0]], Q=[[2.0]], W=[[3.0]])
    text = "actuators: [{id: a, position: [0, 0], plant: {file: plant.npz, Q: 5, noise: 0.1}}]"
    plant = load(write(tmp_path, "a.yaml", text)).actuators[0].plant
    assert (plant.A, plant.Q, plant.W, plant.noise) == (((1.1,),), ((5,),), None, 0.1)
