"""The lists of nodes, gathered from entries, files, fields, defaults and overrides."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from twin.core import limits
from twin.core.section import Section
from twin.scenario.loading.changes import section_under
from twin.scenario.loading.dump import plain
from twin.scenario.loading.fields import generate
from twin.scenario.loading.merging import merge
from twin.scenario.loading.overrides import EntriesById, Override
from twin.scenario.loading.resolver import Resolver
from twin.scenario.loading.sources import Removal, as_items, id_of
from twin.scenario.problems import Place, TooManyProblems, suggest, too_many
from twin.scenario.schema.inputs import NodeField, NodeFile, written_shapes
from twin.scenario.schema.shapes import Shape, shapes_of
from twin.scenario.tree import Items, Keys, Route, from_python, place_of

ADDING_ACTIONS = {"sensors": "drop_sensor", "actuators": "add_actuator"}


@dataclass
class _Entry:
    node: Any
    scenario_file: str
    is_listed: bool


def with_node_list(root: str, resolver: Resolver, overrides: Sequence[Override]) -> Keys:
    """The tree with `sensors` or `actuators` as a plain list, and the keys that fed it removed."""
    tree, kind = resolver.tree, root.removesuffix("s")
    defaults_key, action = f"{kind}_defaults", ADDING_ACTIONS[root]
    defaults = _defaults(resolver, defaults_key, root)
    listed = _gather(root, resolver)
    events = Items(place_of(tree, "events"), as_items(tree, "events"))
    events.places = as_items(tree, "events").places
    adding = [i for i, event in enumerate(events) if isinstance(event, Keys) and event.get(action)]
    own = [events[index][action] for index in adding] + listed
    entries = EntriesById(merge(defaults, node) for node in own)
    for override in overrides:
        if override.steps[0] == root:
            override.apply_by_id(entries)
        elif override.steps[0] == defaults_key:
            _check_is_used(override, own, root)
    nodes = entries.all
    for index, node in zip(adding, nodes, strict=False):
        events[index] = events[index].without()
        events[index][action] = node
    changed = tree.without(defaults_key, f"{kind}_fields")
    changed[root] = Items(place_of(tree, root), filter(None, nodes[len(adding) :]))
    changed["events"] = events
    if defaults:
        resolved = resolver.value(defaults, Shape(section=section_under(root)), (defaults_key,))
        kept = from_python({defaults_key: _as_text(resolved)}, defaults.place)
        changed["injection_defaults"] = merge(changed.get("injection_defaults"), kept)
    return changed


def _as_text(value: Any) -> Any:
    """Values as a YAML file gives them, so that they are the same once stored and read again."""
    if isinstance(value, Section):
        value = plain(value)
    if isinstance(value, dict):
        return {str(key): _as_text(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return list(map(_as_text, value))
    return value if value is None or isinstance(value, str) else str(value)


def _defaults(resolver: Resolver, key: str, root: str) -> Keys | None:
    defaults = resolver.tree.get(key)
    if not isinstance(defaults, Keys):
        if defaults is not None:
            resolver.fail((key,), "give keys here, as in {priority: 2} or {range: 500 m}")
        return None
    known = [name for name in written_shapes(section_under(root)) if name != "id"]
    unknown = [name for name in defaults if name not in known]
    for name in unknown:
        resolver.fail_unknown((key, name), defaults[name], known)
    return defaults.without(*unknown)


def _check_is_used(override: Override, nodes: list[Any], root: str) -> None:
    path = override.steps[1:]
    for step in path:
        if not all(isinstance(node, Keys) and step in node for node in nodes):
            return
        nodes = [node[step] for node in nodes]
    if nodes and path:
        raise override.error(
            f"this changes nothing, since each of the {root} has its own value; "
            f"set {root}.*.{'.'.join(path)}"
        )


def _gather(root: str, resolver: Resolver) -> list[Any]:
    """The nodes in order, those of fields last. A later entry may amend an earlier node."""
    entries: dict[object, _Entry] = {}
    for entry in _generated(root, resolver):
        _enter(entries, entry, root, resolver)
    generated = dict.fromkeys(entries)
    for entry in _listed(root, resolver):
        _enter(entries, entry, root, resolver)
    return [entries[name].node for name in sorted(entries, key=generated.__contains__)]


def _enter(entries: dict[object, _Entry], new: _Entry, root: str, resolver: Resolver) -> None:
    name = id_of(new.node)
    old = entries.get(name)
    if isinstance(new.node, Removal):
        if entries.pop(name, None) is None:
            ids = (each for each in entries if isinstance(each, str))
            cause = f"none of the {root} is `{name}`; {suggest(name, ids)}"
            resolver.problems.add(new.node.place, cause, "without")
    elif old is None:
        entries[name or object()] = new
        if len(entries) > limits.MAX_NODES:
            raise TooManyProblems(place_of(resolver.tree, root).describe(too_many_nodes(), root))
    elif old.scenario_file != new.scenario_file or (
        new.is_listed and not old.is_listed and "position" not in new.node
    ):
        entries[name] = _Entry(merge(old.node, new.node), new.scenario_file, new.is_listed)
    else:
        cause = repeated_id(place_of(old.node, "id"))
        if not new.is_listed:
            cause += ", or give the file a `prefix` or another id column with `columns`"
        resolver.problems.add(place_of(new.node, "id"), cause, f"{root}.id", name)


def repeated_id(first: Place) -> str:
    where = f" at {first.source}:{first.line}" if first.line else ""
    return f"repeated id, already used{where}; rename one"


def too_many_nodes() -> str:
    return too_many(limits.MAX_NODES, "nodes", "use fewer")


def _is_frame(value: object) -> bool:
    """Asked without importing pandas, which is slow to load."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame)


def _entries(resolver: Resolver, key: str) -> Iterator[tuple[Keys, Route]]:
    is_list = isinstance(resolver.tree.get(key), Items)
    for index, item in enumerate(as_items(resolver.tree, key)):
        route = (key, index) if is_list else (key,)
        if _is_frame(item):
            item = Keys(place_of(resolver.tree, key), {"file": item})
        if isinstance(item, Keys) and (is_list or item.keys() & {"file", "id"}):
            yield item, route
        else:
            resolver.fail(route, "give a list of entries, each like `- {id: ...}`, or {file: ...}")


def _generated(root: str, resolver: Resolver) -> Iterator[_Entry]:
    own = shapes_of(NodeField)
    for item, route in _entries(resolver, root.removesuffix("s") + "_fields"):
        template = _template(item, own, root, route, resolver)
        if field := resolver.validated(NodeField, item.without(*item.keys() - own), route):
            nodes = []
            with resolver.blaming(route):
                nodes = generate(field, template, Shape(section=section_under(root)))
            yield from (_Entry(node, item.place.source, False) for node in nodes)


def _listed(root: str, resolver: Resolver) -> Iterator[_Entry]:
    own = shapes_of(NodeFile)
    for item, route in _entries(resolver, root):
        if "file" not in item:
            yield _Entry(item, item.place.source, True)
            continue
        from twin.scenario.loading.node_files import nodes_of_frame, read_nodes

        template = _template(item, own, root, route, resolver)
        keys = item.without(*item.keys() - own)
        if is_frame := _is_frame(item["file"]):
            keys["file"] = "DataFrame"
        if spec := resolver.validated(NodeFile, keys, route):
            nodes = []
            with resolver.blaming(route):
                if is_frame:
                    nodes = nodes_of_frame(item["file"], spec, resolver.ground, root)
                else:
                    nodes = read_nodes(resolver.open(spec, route), spec, resolver.ground, root)
            yield from (_Entry(merge(template, node), item.place.source, False) for node in nodes)


def _template(
    item: Keys, own: dict[str, Shape], root: str, route: Route, resolver: Resolver
) -> Keys:
    """The node keys that stand beside the keys of a file or a field."""
    shared = [key for key in written_shapes(section_under(root)) if key not in ("id", "position")]
    known = [*own, *shared]
    unknown = [key for key in item if key not in known]
    for key in unknown:
        resolver.fail_unknown((*route, key), item[key], known)
    return item.without(*own, *unknown)
