"""From whatever a user has to a validated, frozen scenario."""

import os
from collections.abc import Collection, Mapping
from typing import Any

from twin.core import limits, units
from twin.core.plugins import is_plugin, plugins_in, trusting
from twin.scenario.geometry.geography import Ground
from twin.scenario.loading.dump import plain
from twin.scenario.loading.node_lists import too_many_nodes, with_node_list
from twin.scenario.loading.overrides import Override, read_overrides
from twin.scenario.loading.resolver import Resolver
from twin.scenario.loading.sources import NODE_LISTS, Source, as_items, read_source
from twin.scenario.readers.input_files import Files
from twin.scenario.schema.channel_spec import ChannelSpec
from twin.scenario.schema.scenario import Origin, Scenario
from twin.scenario.schema.terrain_spec import TerrainSpec
from twin.scenario.tree import Keys, place_of, too_many_values, weight
from twin.scenario.validation.check_counts import check_counts
from twin.scenario.validation.check_distances import check_distances
from twin.scenario.validation.check_events import rehearse
from twin.scenario.validation.check_terrain import check_hub_is_aloft, spelled_out, with_terrain


def load(source: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Reads and checks a scenario.

    Args:
        source: A path, a bundled name, YAML text, a dict or a Scenario.
        overrides: Values by dotted key, or text as it would be typed after ``--set KEY=``. Only
            these, a dict or a Scenario can name a plug-in.

    Returns:
        The scenario, frozen, in SI units and local metres, with its data files read in.

    Raises:
        InputError: With a line for each fault.
    """
    files = Files()
    return load_tree(read_source(source, files), read_overrides(overrides), files)


def load_tree(tree: Keys, changes: list[Override], files: Files) -> Scenario:
    """As `load`, for input that has been read. It trusts the plug-ins that are `vouched` for."""
    resolver = Resolver(tree, files)
    with trusting(plugins_in([tree, *({"": change.value} for change in changes)])):
        return _checked(_validated(resolver, changes), resolver)


def load_stored(path: str | os.PathLike[str], trusted: Collection[str] = ()) -> Scenario:
    """A run's resolved scenario, as it was stored.

    It may name plug-ins besides the ``trusted`` ones, so whoever runs it must first check those.
    """
    files = Files()
    resolver = Resolver(read_source(path, files), files, for_running=False)
    with trusting(trusted, others_may_stand=True):
        return _checked(_validated(resolver, []), resolver)


def stored_terrain(path: str | os.PathLike[str]) -> tuple[TerrainSpec | None, float]:
    """The terrain of a run's stored scenario, and its carrier in hertz. Nothing else is checked."""
    files = Files()
    resolver = Resolver(tree := read_source(path, files), files, for_running=False)
    terrain, carrier_hz = None, ChannelSpec.model_fields["carrier"].default
    if tree.get("terrain") is not None:
        terrain = resolver.validated(TerrainSpec, tree["terrain"], ("terrain",))
    with resolver.blaming(("terrain",)):
        if terrain is not None:
            terrain.build()
    with resolver.blaming(("channel", "carrier")):
        if isinstance(channel := tree.get("channel"), Keys):
            carrier_hz = units.FREQUENCY(channel.get("carrier", carrier_hz))
    resolver.problems.raise_any()
    return terrain, carrier_hz


def _checked(scenario: Scenario, resolver: Resolver) -> Scenario:
    check_counts(scenario, resolver)
    resolver.problems.raise_any()
    check_distances(scenario, resolver)
    scenario = rehearse(scenario, resolver)
    resolver.problems.raise_any()
    scenario = with_terrain(scenario, resolver)
    resolver.problems.raise_any()
    _check_size(plain(scenario), resolver.tree)
    if scenario.orchestrator.options and not any(map(is_plugin, scenario.policies)):
        resolver.warn(("orchestrator", "options"), "not used, since the policy is a built-in one")
    return scenario


def _validated(resolver: Resolver, changes: list[Override]) -> Scenario:
    later = []
    resolver.tree = spelled_out(resolver.tree)
    for change in changes:
        if change.is_for_nodes(resolver.tree):
            later.append(change)
        else:
            resolver.tree = spelled_out(change.apply(resolver.tree))
            later += [change] if change.steps[0].endswith("_defaults") else []
    _check_lengths(resolver.tree)
    resolver.ground = _ground(resolver)
    for root in NODE_LISTS:
        resolver.tree = with_node_list(root, resolver, later)
    resolver.problems.raise_any()
    if sum(len(resolver.tree[root]) for root in NODE_LISTS) > limits.MAX_NODES:
        raise resolver.tree.place.at(None).error(too_many_nodes())
    _check_size(resolver.tree, resolver.tree)
    check_hub_is_aloft(resolver)
    scenario = resolver.validated(Scenario, resolver.tree, ())
    resolver.problems.raise_any()
    assert scenario is not None
    return scenario


def _check_lengths(tree: Keys) -> None:
    longest = {
        "events": limits.MAX_EVENTS,
        "knockouts": limits.MAX_EVENTS,
        "hazards": limits.MAX_HAZARDS,
    }
    for key, most in longest.items():
        if len(as_items(tree, key)) > most:
            raise place_of(tree, key).error(f"more than the limit of {most:,}; use fewer", key)


def _check_size(values: Any, tree: Keys) -> None:
    if weight(values, {}) > limits.MAX_VALUES:
        raise tree.place.at(None).error(too_many_values())


def _ground(resolver: Resolver) -> Ground:
    """The map. Without an `origin`, a hub given in degrees stands in for it."""
    tree = resolver.tree = resolver.tree.without()
    hub = tree.get("hub")
    position = hub.get("position") if isinstance(hub, Keys) else None
    if tree.get("origin") is None and isinstance(position, Keys) and "x" not in position:
        tree.put("origin", position, position.place)
    origin, max_distance_m = None, Scenario.model_fields["max_distance"].default
    if tree.get("origin") is not None:
        origin = resolver.validated(Origin, tree["origin"], ("origin",))
    with resolver.blaming(("max_distance",)):
        max_distance_m = units.LENGTH(tree.get("max_distance", max_distance_m))
    resolver.problems.raise_any()
    return Ground(origin, max_distance_m)
