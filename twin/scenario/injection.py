"""Adding events to a loaded scenario, as a simulation under way and a branch do."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from twin.core import limits, units
from twin.core.errors import InputError, InputWarning
from twin.scenario.loader import load_tree
from twin.scenario.loading.dump import to_dict
from twin.scenario.loading.merging import merge
from twin.scenario.loading.vouching import vouched
from twin.scenario.problems import Place
from twin.scenario.readers.input_files import Files
from twin.scenario.readers.yaml_text import parse_yaml
from twin.scenario.schema.events import Event
from twin.scenario.schema.scenario import Scenario
from twin.scenario.tree import Keys, from_python

_PLACE = Place("")
_DEFAULTS_OF = {"drop_sensor": "sensor_defaults", "add_actuator": "actuator_defaults"}
_ACTIONS_THAT_LAST = (*_DEFAULTS_OF, "remove", "set", "ramp")


def parse_event(text: str) -> Mapping[str, object]:
    """An event from YAML, as it is typed on the command line."""
    place = Place("--event")
    if not isinstance(event := parse_yaml(text, place, numbered=False), Keys):
        raise place.error("give an action, as in 'fail: s3'", value=text)
    return event


def with_events(scenario: Scenario, events: Sequence[object], now_s: float) -> Scenario:
    """The scenario with more events at the end of its script.

    Args:
        scenario: The scenario so far.
        events: The keys of each event, as for `checked_event`.
        now_s: The earliest time that is still to be played.

    Raises:
        InputError: An event is at fault, or lies in the past.
    """
    added = _checked_events(scenario, events, now_s) if events else ()
    return scenario.model_copy(update={"events": (*scenario.events, *added)})


def checked_event(scenario: Scenario, event: object, now_s: float) -> Event:
    """An event as the loader would have made it, had it stood last in the scenario's file.

    Args:
        scenario: The scenario, with the events added so far.
        event: The keys of a scripted event. Without ``at`` it happens, or begins, at ``now_s``.
        now_s: The earliest time that is still to be played.

    Raises:
        InputError: The event is at fault, lies in the past, or leaves a later one without its node.
    """
    return _checked_events(scenario, [event], now_s)[0]


def _checked_events(
    scenario: Scenario, events: Sequence[object], now_s: float
) -> tuple[Event, ...]:
    written = [_as_written(scenario, event, now_s) for event in events]
    if len(scenario.events) + len(written) > limits.MAX_EVENTS:
        raise InputError(f"the script has reached the limit of {limits.MAX_EVENTS:,} events")
    try:
        added = _loaded_after(_bearing_on_checks(scenario.events, now_s), written, scenario)
    except InputError:
        # A change that was left out may be what made another one valid.
        added = _loaded_after(dict(enumerate(scenario.events)), written, scenario)
    for keys in written:
        if not now_s <= (at_s := units.TIME(keys["at"])) < scenario.duration:
            raise InputError(
                f"event.at = {at_s:g} s: choose a time that is still to come, from {now_s:g} s to "
                f"before the end at {scenario.duration:g} s"
            )
    return added


def _as_written(scenario: Scenario, event: object, now_s: float) -> Keys:
    """The event's keys, with its time and with the scenario's defaults for a node that it adds."""
    if not isinstance(event, Mapping):
        raise InputError(f"{event!r}: an event is a mapping, such as {{'fail': 's3'}}")
    keys = Keys(_PLACE, {"at": now_s} | dict(vouched(from_python(event, _PLACE))))
    for action, name in _DEFAULTS_OF.items():
        if action in keys and name in (defaults := scenario.injection_defaults or {}):
            keys[action] = merge(from_python(defaults[name], _PLACE), keys[action])
    return keys


def _loaded_after(
    others: Mapping[int, Event], written: Sequence[Keys], scenario: Scenario
) -> tuple[Event, ...]:
    """Loads new events behind some of the scenario's, which are given by their place in it."""
    trial = to_dict(scenario.model_copy(update={"events": tuple(others.values())}))
    # Vouched for before the events join it, since their defaults may have come from a file.
    tree = vouched(from_python(trial, _PLACE))
    tree["events"].extend(written)
    names = [*(f"events[{index}]" for index in others), *["event"] * len(written)]

    def renumbered(message: object) -> str:
        return re.sub(r"(?m)^events\[(\d+)\]", lambda found: names[int(found[1])], str(message))

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            added = load_tree(tree, [], Files()).events[len(others) :]
        except InputError as error:
            raise InputError(renumbered(error)) from None
    for warning in caught:
        # The rest were given when the scenario itself was loaded.
        places = re.findall(r"events\[(\d+)\]", str(warning.message))
        if any(int(index) >= len(others) for index in places):
            warnings.warn(renumbered(warning.message), InputWarning, stacklevel=2)
    return added


def _bearing_on_checks(events: Sequence[Event], now_s: float) -> dict[int, Event]:
    """The events against which a new one is checked, by their place in the script.

    Of the past changes of a number or a position only the last is kept. Otherwise a long log of
    injected events would be loaded again with each new one.
    """
    kept: dict[Any, int] = {}
    for index, event in enumerate(events):
        is_past = event.is_on_time and event.first_time_s <= now_s
        if is_past and (changes := event.changes) and all(map(_is_plain, changes.items())):
            kept[event.ramp is None, *changes] = index
        elif not is_past or event.action in _ACTIONS_THAT_LAST:
            kept[index] = index
    return {index: events[index] for index in sorted(kept.values())}


def _is_plain(change: tuple[str, Any]) -> bool:
    key, value = change
    return isinstance(value, float) or key.endswith(".position")
