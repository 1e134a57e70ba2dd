import jsonschema
import pytest
import yaml

from twin.scenario import manual
from twin.scenario.json_schema import json_schema
from twin.scenario.loader import load
from twin.scenario.loading import library
from twin.scenario.loading.dump import to_dict


@pytest.fixture(scope="module")
def validator():
    return jsonschema.Draft202012Validator(json_schema())


def test_the_page_of_keys_is_current():
    written = manual.PAGE.read_text(encoding="utf-8")
    assert written == manual.page(), "run `python -m twin.scenario.manual`"


def test_the_json_schema_is_one(validator):
    validator.check_schema(validator.schema)


@pytest.mark.parametrize("name", library.names())
def test_bundled_scenarios_meet_the_json_schema(validator, name):
    validator.validate(yaml.safe_load(library.path(name).read_text(encoding="utf-8")))


def test_input_forms_and_resolved_scenarios_meet_it(validator):
    validator.validate(to_dict(load("tour")))
    text = """
        extends: paper
        hub: {track: log.gpx}
        orchestrator: {rollback: off}
        channel: {gains: {file: g.csv, unit: db}, environment: urban}
        sensors: [{file: s.xlsx, range: 1 km}, {id: no, position: {lat: 46, lon: 14}}]
        actuators: {file: a.csv, plant: {file: p.mat}}
        hazards: [{id: h, perimeters: {file: f.json, feature: Ridge}}]
        """
    validator.validate(yaml.safe_load(text))


@pytest.mark.parametrize(
    "text",
    ["hub: {bandwith: 1}", "hub: {height: 0}", "hub: {height: tall}", "sensors: [{range: 1}]"],
)
def test_the_json_schema_can_refuse(validator, text):
    assert not validator.is_valid(yaml.safe_load(text))
