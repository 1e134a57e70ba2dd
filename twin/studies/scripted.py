"""Where a scenario's script changes the very thing that a study varies, sizes or places."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from twin.core.section import Section
from twin.scenario.loading.changes import EVERY, TAG_MARK, split_key, value_at
from twin.scenario.loading.dump import plain
from twin.scenario.schema.events import Event
from twin.scenario.schema.movement import MOVEMENTS
from twin.scenario.schema.nodes import HUB_ID
from twin.scenario.schema.scenario import Scenario


class Assignment(NamedTuple):
    """One value that a `set` gives a key, or at which a `ramp` ends."""

    event: int
    """The event's place in the script, from 0."""
    key: str
    value: Any
    words: str
    """Such as "events.2 (ramp at 240 s)"."""


def assignments(scenario: Scenario) -> Iterator[Assignment]:
    """In the order of the file. The loader has made every key dotted and every value SI."""
    for index, event in enumerate(scenario.events):
        values = {event.ramp.key: event.ramp.to} if event.ramp else event.set or {}
        for key, value in values.items():
            yield Assignment(index, key, value, _named(index, event))


def _named(index: int, event: Event) -> str:
    when = f" at {event.first_time_s:g} s" if event.is_on_time else ""
    return f"events.{index} ({event.action}{when})"


def scaled(scenario: Scenario, resized: Mapping[str, tuple[float, float]]) -> Scenario:
    """The scenario with each scripted value of some keys multiplied by new / old.

    ``resized`` holds the old and the new amount by dotted key. No old amount may be 0 unless the
    new one is too, or the script leaves that key at 0.
    """

    def resize(key: str, value: Any) -> Any:
        old, new = resized.get(key, (0.0, 0.0))
        # In this order, a scripted value that equals the old amount equals the new one exactly.
        return value if old == new or not value else new * (value / old)

    def changed(event: Event) -> Event:
        if event.ramp is not None:
            ramp = event.ramp.model_copy(update={"to": resize(event.ramp.key, event.ramp.to)})
            return event.model_copy(update={"ramp": ramp})
        values = event.set and {key: resize(key, value) for key, value in event.set.items()}
        return event.model_copy(update={"set": values})

    return scenario.model_copy(update={"events": tuple(map(changed, scenario.events))})


def overruled(variants: Sequence[Scenario]) -> list[str]:
    """A warning for each key in which variants differ until the script makes them equal.

    Values are compared, not the names of the varied keys, so a difference that comes from
    defaults, a tag, `*` or a whole section is found too.
    """
    starts: dict[tuple[str, str, str, str], set[str]] = defaultdict(set)
    for scenario in variants:
        for each in assignments(scenario):
            for name, start in _starting_values(scenario, each.key):
                starts[each.key, each.words, repr(each.value), name].add(repr(plain(start)))
    events: dict[str, dict[str, None]] = defaultdict(dict)
    for (key, words, _, _), values in starts.items():
        if len(values) > 1:
            events[key][words] = None
    return [
        f"The variants start with different values of {key}, but {', '.join(named)} gives them all "
        "the same one, so the comparison shows only part of its effect. Vary the script's value "
        "too, or remove it."
        for key, named in events.items()
    ]


def _starting_values(scenario: Scenario, key: str) -> Iterator[tuple[str, Any]]:
    """By id, what the things that a scripted key addresses hold before the script acts."""
    members: dict[str, list[Any]] = {
        "sensors": scenario.all_sensors,
        "actuators": scenario.all_actuators,
        "hazards": list(scenario.hazards),
    }
    by_id: dict[str, Section] = {m.id: m for m in members.get(key.partition(".")[0], ())}
    root, selector, path = split_key(key, by_id)
    if selector is None:
        yield root, value_at(getattr(scenario, root), path)
    for name, member in by_id.items():
        if selector in (name, EVERY, *(TAG_MARK + tag for tag in getattr(member, "tags", ()))):
            yield name, value_at(member, path)


def without_hub_moves(scenario: Scenario) -> dict[str, object]:
    """The changes, to be made in order, that leave out whatever the script does to move the hub.

    An event with nothing left to do stays as a note, so the others keep their random streams.
    """
    changes: dict[str, object] = {}
    for index, event in enumerate(scenario.events):
        if (kept := _rest_of_action(event)) is None:
            continue
        # Cleared first, since a mapping would be merged with the one that is there.
        changes[f"events.{index}.{event.action}"] = None
        rest = {event.action: kept} if kept else {"note": "The hub stays where it is"}
        changes[f"events.{index}"] = rest
    return changes


def _rest_of_action(event: Event) -> dict[str, Any] | None:
    """The action's keys less its moving of the hub; None if it does not move the hub."""
    if event.ramp is not None and _moves_hub(event.ramp.key):
        return {}
    if event.set is not None and any(map(_moves_hub, event.set)):
        return {key: value for key, value in event.set.items() if not _moves_hub(key)}
    if (move := event.move) is None:
        return None
    if HUB_ID not in (ids := (move.group.ids or ()) if move.group else (move.id,)):
        return None
    others = [name for name in ids if name != HUB_ID]
    return plain(move) | {"group": plain(move.group) | {"ids": others}} if others else {}


def _moves_hub(key: str) -> bool:
    return key.startswith("hub.") and split_key(key)[2][0] in ("position", "height", *MOVEMENTS)
