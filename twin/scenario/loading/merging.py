"""Laying one set of keys over another: for defaults, variants and overrides alike."""

from collections.abc import Collection
from typing import Any

from twin.scenario.schema.channel_spec import EnvironmentSpec
from twin.scenario.schema.inputs import AreaFile, GainsFile
from twin.scenario.schema.movement import MOVEMENTS
from twin.scenario.schema.terrain_spec import FILE_KEYS
from twin.scenario.tree import Keys, place_of

# Each entry lists forms that exclude each other. A key of one form drops the keys of the others.
_ALTERNATIVES: tuple[tuple[set[str], ...], ...] = (
    tuple({key} for key in (*MOVEMENTS, "track")),
    ({"circle"}, {"ellipse"}, {"polygon"}, {"perimeters"}),
    ({"center", "radius"}, {"box"}, {"polygon"}, set(AreaFile.model_fields)),
    ({"x", "y"}, {"lat", "lon"}),
    ({"between"}, {"one_of"}),
    ({"noise"}, {"W"}),
    (set(FILE_KEYS), {"ridges"}, {"grid"}),
)
_PLANT_FORMS = ({"states", "entropy"}, {"model"}, {"A", "B", "file", "system"})


def rivals(key: str) -> set[str]:
    """The keys that cannot stand beside this one."""
    return {
        rival
        for forms in _ALTERNATIVES
        if any(key in form for form in forms)
        for form in forms
        if key not in form
        for rival in form
    }


def is_other_plant(old: Collection[str], new: Collection[str]) -> bool:
    """Whether the two sets of keys give a plant in different forms."""
    before, after = ([bool(form & set(keys)) for form in _PLANT_FORMS] for keys in (old, new))
    return any(before) and any(after) and before != after


def merge(under: Any, over: Any, key: str = "") -> Any:
    """Mappings merge key by key; anything else in ``over`` replaces what was there."""
    if not isinstance(over, Keys):
        return over
    if key == "environment" and isinstance(under, str):
        under = _environment(under, over)
    if key == "modem" and isinstance(under, str):
        under = Keys(over.place, {"preset": under})
    if not isinstance(under, Keys):
        return over
    given = _given(over)
    if key == "plant" and is_other_plant(_given(under), given):
        return over
    if key == "gains" and _is_gains_file(under) != _is_gains_file(over):
        return over
    beaten = {rival for name in given for rival in rivals(name)}
    if "track" in given or "waypoints" in given:
        beaten.add("position")
    merged = under.without(*beaten)
    merged.place = over.place
    merged.places = {name: place_of(under, name) for name in merged}
    for name, value in over.items():
        merged.put(name, merge(under.get(name), value, name), place_of(over, name))
    return merged


def _is_gains_file(keys: Keys) -> bool:
    """Whether these are keys of a file. A node's own gains are a list."""
    return "file" in keys or any(
        key in GainsFile.model_fields and not isinstance(value, list) for key, value in keys.items()
    )


def _given(keys: Keys) -> list[str]:
    return [key for key, value in keys.items() if value is not None]


def _environment(name: str, over: Keys) -> Keys | None:
    try:
        return Keys(over.place, EnvironmentSpec.model_validate(name).model_dump())
    except ValueError:
        return None
