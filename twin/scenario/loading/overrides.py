"""Dotted keys given on the command line or in Python, laid over a scenario before it is checked."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from twin.core import limits
from twin.core.errors import InputError
from twin.core.units import spelled_as_name
from twin.scenario.loading.changes import EVERY, TAG_MARK, section_under, split_path, split_selector
from twin.scenario.loading.merging import merge
from twin.scenario.loading.sources import LISTS_BY_ID, NODE_LISTS, as_items, id_of
from twin.scenario.loading.vouching import vouched
from twin.scenario.problems import Place, suggest
from twin.scenario.readers.yaml_text import parse_yaml
from twin.scenario.schema.scenario import Scenario
from twin.scenario.schema.shapes import as_index, shapes_of
from twin.scenario.tree import Items, Keys, from_python, too_deep

_PLACE = Place("override")


def parse_assignments(arguments: Iterable[str]) -> dict[str, str]:
    """Overrides from ``KEY=VALUE`` arguments. Of two for one key, the later counts."""
    overrides: dict[str, str] = {}
    for argument in arguments:
        key, equals, value = (part.strip() for part in argument.partition("="))
        if not (key and equals):
            raise _PLACE.error("write KEY=VALUE, as in hub.bandwidth=2MHz", value=argument)
        overrides.pop(key, None)
        overrides[key] = value
    return overrides


@dataclass(frozen=True)
class Override:
    """A new value for one dotted key, not yet validated."""

    key: str
    value: Any

    @property
    def steps(self) -> list[str]:
        return unicodedata.normalize("NFC", self.key).split(".")

    def error(self, cause: str) -> InputError:
        return _PLACE.error(cause, self.key, self.value)

    def is_for_nodes(self, tree: Keys) -> bool:
        """Whether it must wait until files and fields have become nodes."""
        root, *rest = self.steps
        names_the_file = isinstance(tree.get(root), Keys) and (
            len(rest) == 1 or rest[:1] == ["columns"]
        )
        return root in NODE_LISTS and bool(rest) and not names_the_file

    def apply(self, tree: Keys) -> Keys:
        root, *rest = self.steps
        if root in ("extends", "without"):
            raise self.error("this can be given only in a file")
        if root in LISTS_BY_ID and rest:
            listed, changed = as_items(tree, root), tree.without()
            self.apply_by_id(entries := EntriesById(listed))
            changed[root] = Items(listed.place, filter(None, entries.all))
            return changed
        applied: Keys = merge(tree, self._overlay(tree, split_path([root]) + split_path(rest)))
        return applied

    def apply_by_id(self, entries: "EntriesById") -> None:
        """Changes, adds or removes the entries that its key selects."""
        root, *rest = self.steps
        selector, steps = split_selector(root, rest, entries.places)
        chosen = entries.chosen(selector)
        if not chosen and not steps and isinstance(self.value, Keys):
            entries.append(merge(Keys(_PLACE, {"id": selector}), self.value))
        elif not chosen and selector != EVERY:
            hint = suggest(selector, entries.selectors_like(selector))
            if root in shapes_of(Scenario) and rest[0] in shapes_of(section_under(root)):
                hint = f"did you mean `{'.'.join([root, EVERY, *rest])}`, for all of them?"
            raise self.error(f"none of the {root} is `{selector}`; {hint}")
        elif not steps and self.value is None:
            for index in chosen:
                entries.replace(index, None)
        elif not steps and not isinstance(self.value, Keys):
            raise self.error(f"name one key, as in {root}.{selector}.KEY")
        else:
            for index in chosen:
                entry = entries.all[index]
                entries.replace(index, merge(entry, self._overlay(entry, split_path(steps))))

    def _overlay(self, old: Any, steps: Sequence[str]) -> Any:
        """What to merge over ``old`` so as to change this one key."""
        if not steps:
            return self.value
        step = steps[0]
        if not isinstance(old, Items):
            inner = old.get(step) if isinstance(old, Keys) else None
            overlay = Keys(old.place if isinstance(old, Keys) else _PLACE)
            overlay.put(step, self._overlay(inner, steps[1:]), _PLACE)
            return overlay
        index = as_index(step)
        if index is None or index >= len(old):
            raise self.error(f"`{step}` is not an entry of this list of {len(old)}; count from 0")
        items = Items(old.place, old)
        items.places = old.places | {index: _PLACE}
        items[index] = merge(old[index], self._overlay(old[index], steps[1:]))
        return items


class EntriesById:
    """A list of raw nodes, hazards or goals, in which an id is found without a search."""

    def __init__(self, entries: Iterable[Any]) -> None:
        self.all: list[Any] = []
        """In order. One that has been removed leaves None."""
        self.places: dict[str, set[int]] = {}
        """The indices of the entries that have each id."""
        for entry in entries:
            self.append(entry)

    def append(self, entry: Any) -> None:
        self.all.append(None)
        self.replace(len(self.all) - 1, entry)

    def replace(self, index: int, entry: Any) -> None:
        if (old := id_of(self.all[index])) in self.places:
            self.places[old].discard(index)
            if not self.places[old]:
                del self.places[old]
        self.all[index] = entry
        if new := id_of(entry):
            self.places.setdefault(new, set()).add(index)

    def chosen(self, selector: str) -> list[int]:
        """The indices of the entries that an id, ``*`` or ``@TAG`` stands for."""
        if selector in self.places:
            return sorted(self.places[selector])
        if selector != EVERY and not selector.startswith(TAG_MARK):
            return []
        return [
            index
            for index, entry in enumerate(self.all)
            if entry is not None and (selector == EVERY or selector[1:] in _tags(entry))
        ]

    def selectors_like(self, selector: str) -> Iterable[str]:
        """All the tags if this is one, and otherwise all the ids."""
        if selector.startswith(TAG_MARK):
            return dict.fromkeys(TAG_MARK + tag for entry in self.all for tag in _tags(entry))
        return dict.fromkeys(filter(None, map(id_of, self.all)))


def read_overrides(overrides: Mapping[str, Any] | None) -> list[Override]:
    """The caller's overrides, with text read as it would be in a file."""
    found = [
        Override(str(key).strip(), vouched(_value(key, each), str(key)))
        for key, each in (overrides or {}).items()
    ]
    for override in found:
        if len(split_path(override.steps)) > limits.MAX_DEPTH:
            raise override.error(too_deep())
    return found


def _value(key: str, value: Any) -> Any:
    if not isinstance(value, str):
        return from_python(value, _PLACE)
    text = value.strip()
    if text.startswith(("[", "{", '"', "'")) or text in ("", "~", "null"):
        try:
            return parse_yaml(text, _PLACE, numbered=False)
        except InputError as error:
            cause = str(error).removeprefix(f"{_PLACE.source}: ")
            raise _PLACE.error(cause, key, text) from None
    return text


def _tags(entry: Any) -> list[str]:
    return (
        [spelled_as_name(str(tag)) for tag in as_items(entry, "tags")]
        if isinstance(entry, Keys)
        else []
    )
