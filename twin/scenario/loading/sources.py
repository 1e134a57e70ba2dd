"""Finding a scenario and the scenarios that it extends, and laying them over each other."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from twin.core import limits, units
from twin.scenario.loading import library
from twin.scenario.loading.merging import merge
from twin.scenario.loading.vouching import vouched
from twin.scenario.problems import Place, suggest
from twin.scenario.readers.input_files import Files, find, is_file
from twin.scenario.readers.yaml_text import parse_yaml
from twin.scenario.schema.scenario import Scenario
from twin.scenario.tree import Items, Keys, from_python, place_of

Source = str | os.PathLike[str] | Mapping[str, Any] | Scenario

NODE_LISTS = ("sensors", "actuators")
LISTS_BY_ID = ("hazards", "goals", "sensor_fields", "actuator_fields")
STORED_NAME = "scenario.yaml"


class Removal(Keys):
    """In a list of nodes: `without` takes the node with this id out of what comes before."""

    __slots__ = ()


def read_source(source: Source, files: Files) -> Keys:
    """The keys of a scenario, with `extends` and `without` carried out."""
    if isinstance(source, Mapping | Scenario):
        return _extended(vouched(from_python(source, Place())), files, [])
    if isinstance(source, str) and "\n" in source.strip():
        return _extended(_parsed(source, Place("text")), files, [])
    if not isinstance(source, str | os.PathLike):
        raise Place().error("a scenario is a path, a bundled name or a dict", value=source)
    path = _find_scenario(os.fspath(source), Place())
    tree = _read_file(path, files, [])
    tree.setdefault("name", "".join(filter(str.isprintable, path.name.partition(".")[0])))
    return tree


def _find_scenario(name: str, place: Place, key: str = "", avoid: Path | None = None) -> Path:
    path = find(name, place.folder)
    for candidate in (path, Path(f"{path}.yaml")):
        if is_file(candidate) and candidate.resolve() != avoid:
            return candidate
    if name.removesuffix(".yaml") in library.names():
        return library.path(name.removesuffix(".yaml"))
    if is_file(path / STORED_NAME):
        return path / STORED_NAME
    if not path.suffix and path.parent == place.folder:
        cause = f"neither a file nor a bundled scenario; {suggest(name, library.names())}"
        raise place.error(cause, key, name)
    return path


def _read_file(path: Path, files: Files, chain: list[Path]) -> Keys:
    file = files.open(path)
    text = file.text(fix="start the file with a line such as `# encoding: cp1250`")
    return _extended(_parsed(text, file.place), files, [*chain, path.resolve()])


def _parsed(text: str, place: Place) -> Keys:
    tree = parse_yaml(text, place)
    if not isinstance(tree, Keys):
        found = "is empty" if tree is None else "is not a scenario"
        raise place.error(f"this {found}; write keys such as `sensors:` and `actuators:`")
    return tree


def _extended(tree: Keys, files: Files, chain: list[Path]) -> Keys:
    name, place = tree.get("extends"), place_of(tree, "extends")
    if name is None:
        if tree.get("without") is not None:
            raise place_of(tree, "without").error("this goes with `extends`; add that", "without")
        return tree.without("extends", "without")
    if not isinstance(name, str):
        raise place.error("name one file or bundled scenario", "extends", name)
    path = _find_scenario(name, place, "extends", chain[-1] if chain else None)
    if not is_file(path):
        raise place.error("no such file; paths start at the file that holds them", "extends", name)
    if path.resolve() in chain:
        raise place.error("these scenarios extend each other in a circle", "extends", name)
    if len(chain) >= limits.MAX_EXTENDS_DEPTH:
        cause = f"the chain passes the limit of {limits.MAX_EXTENDS_DEPTH} files; merge some"
        raise place.error(cause, "extends", name)
    base = _read_file(path, files, chain).without("name")
    base = _reduced(base, map(str, as_items(tree, "without")), place_of(tree, "without"))
    return _overlay(base, tree.without("extends", "without"))


def _reduced(base: Keys, keys: Iterable[str], place: Place) -> Keys:
    """The base less what `without` names.

    A node may yet come from a file or a field, so its removal is only noted in its list.
    """
    removals: dict[str, Items] = {}
    for key in keys:
        root, _, name = units.spelled_as_name(key).partition(".")
        if root in NODE_LISTS and name:
            removals.setdefault(root, Items(place)).append(Removal(place, {"id": name}))
        else:
            removals.pop(root, None)
            base = _less(base, key, place)
    for root, noted in removals.items():
        base[root] = _joined(as_items(base, root), noted)
    return base


def as_items(tree: Keys, key: str) -> Items:
    """The list under a key, where one entry may stand alone."""
    value = tree.get(key)
    if isinstance(value, Items):
        return value
    return Items(place_of(tree, key), [] if value is None else [value])


def _overlay(base: Keys, variant: Keys) -> Keys:
    merged: Keys = merge(base, variant)
    for key in (*NODE_LISTS, *LISTS_BY_ID, "events"):
        if isinstance(variant.get(key), Items) and variant[key]:
            join = _merged_by_id if key in LISTS_BY_ID else _joined
            merged[key] = join(as_items(base, key), variant[key])
    return merged


def _joined(old: Items, new: Items) -> Items:
    joined = Items(new.place)
    for items in (old, new):
        for index, item in enumerate(items):
            joined.put(item, place_of(items, index))
    return joined


def _merged_by_id(old: Items, new: Items) -> Items:
    merged = _joined(old, Items(new.place))
    unmatched = {id_of(item): index for index, item in enumerate(old) if id_of(item)}
    for index, item in enumerate(new):
        if id_of(item) in unmatched:
            match = unmatched.pop(id_of(item))
            merged[match] = merge(merged[match], item)
        else:
            merged.put(item, place_of(new, index))
    return merged


def id_of(item: object) -> str:
    """The id of an entry as the schema will spell it, or nothing if it has no valid one."""
    try:
        return units.name(item.get("id")) if isinstance(item, dict) else ""
    except ValueError:
        return ""


def _less(tree: Keys, key: str, place: Place) -> Keys:
    head, _, rest = units.spelled_as_name(key).partition(".")
    if head not in tree:
        raise place.error(f"the base has no `{head}`; {suggest(head, tree)}", "without", key)
    if not rest:
        return tree.without(head)
    if isinstance(tree[head], Keys):
        smaller: Any = _less(tree[head], rest, place)
    else:
        items = as_items(tree, head)
        smaller = Items(items.place, [item for item in items if id_of(item) != rest])
        if len(smaller) == len(items):
            ids = filter(None, map(id_of, items))
            raise place.error(f"no entry has this id; {suggest(rest, ids)}", "without", key)
    copy = tree.without()
    copy[head] = smaller
    return copy
