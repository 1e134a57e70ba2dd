"""The public interface: what is listed, how it is documented, and what version 0.1.0 offered."""

import inspect
import json
from importlib import import_module

import pytest

import twin
from docs import api_page
from tests.checkout import ROOT

# By module and name, the parameters of each function and method of 0.1.0. Never regenerate it.
RELEASED = json.loads((ROOT / "tests/fixtures/format1/names.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def members():
    return {
        name: each for group in api_page.public_names().values() for name, each in group.items()
    }


def test_the_page_lists_every_public_name_as_it_is_documented(members):
    assert sorted(members) == sorted(twin.__all__)
    assert all(hasattr(twin, name) for name in members)
    assert api_page.PAGE.read_text(encoding="utf-8") == api_page.page()


def test_every_public_docstring_gives_its_arguments_and_result(members):
    methods = {
        f"{name}.{key}": each
        for name, kind in members.items()
        if kind.is_class
        for key, each in api_page.public_members(kind).items()
    }
    faults = []
    for name, member in (members | methods).items():
        if not member.docstring:
            faults.append(f"{name} has no docstring")
        elif member.is_function:
            sections = {section.kind.value: section.value for section in member.docstring.parsed}
            described = [each.name.lstrip("*") for each in sections.get("parameters", ())]
            if described != [each.name for each in api_page.parameters(member)]:
                faults.append(f"{name} describes {described}")
            if str(member.returns) != "None" and "returns" not in sections:
                faults.append(f"{name} does not say what it returns")
        elif member.is_class and "dataclass" in member.labels:
            fields = (each for each in member.attributes.values() if not each.name.startswith("_"))
            faults += [
                f"{name}.{each.name} has no docstring" for each in fields if not each.docstring
            ]
    assert faults == []


@pytest.mark.parametrize("module", RELEASED)
def test_every_released_name_still_imports_and_takes_its_arguments(module):
    for dotted, released in RELEASED[module].items():
        found = import_module(module)
        for step in dotted.split("."):
            found = getattr(found, step)
        if released is not None:
            now = inspect.signature(found).parameters
            by_place = [name for name, each in now.items() if each.kind is not each.KEYWORD_ONLY]
            assert by_place[: len(released["by_place"])] == released["by_place"], dotted
            assert set(released["by_name"]) <= set(now), dotted
            required = {name for name, each in now.items() if each.default is each.empty}
            assert required <= set(released["required"]), dotted
