"""YAML as a tree with line numbers.

Every scalar stays text until the schema says what it is, so `no`, `007` and `02:30` are not
mangled on the way. No tag is ever constructed.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from twin.core import limits
from twin.scenario.problems import Place, too_many
from twin.scenario.tree import Items, Keys, check_marks, place_of, too_deep, too_many_values

_Parser = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = frozenset(("", "~", "null", "Null", "NULL"))
_MERGE_KEY = "<<"
_FREE_KEYS = ("gains", "set")
_STANDARD_TAG = re.compile(r"!|tag:yaml.org,2002:(str|int|float|bool|null|map|seq)")
_FIXES = (
    ("mapping values", "put text that holds a colon in quotes, and check the indentation"),
    ("cannot start any token", "indent with spaces, not tabs; quote text that starts with @ or %"),
    ("tab character", "indent with spaces, not tabs"),
    ("alphabetic or numeric", "put text that starts with * or & in quotes"),
    ("escape", "write paths with / or in single quotes"),
    ("',' or", "close the bracket, and put text that holds brackets or commas in quotes"),
    ("end of stream", "close the quotation"),
)


def parse_yaml(text: str, place: Place, numbered: bool = True) -> Any:
    """The one document in the text: Keys, Items, text or None."""
    check_marks(text, place)
    try:
        events = iter(_Parser(text).get_event, None)
        return _Builder(events, place, numbered).document()
    except yaml.MarkedYAMLError as error:
        problem, mark = str(error.problem), error.problem_mark
        if "nesting depth" in problem:
            raise place.error(too_deep()) from None
        fix = next((fix for sign, fix in _FIXES if sign in problem), "check the indentation")
        if error.context_mark and mark and numbered and error.context_mark.line != mark.line:
            problem += f" in what starts on line {error.context_mark.line + 1}"
        line = mark.line + 1 if mark and numbered else None
        raise place.at(line).error(f"not valid YAML ({problem}); {fix}") from None
    except (yaml.YAMLError, UnicodeError):
        odd = re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", text)
        line = text.count("\n", 0, odd.start()) + 1 if odd and numbered else None
        raise place.at(line).error("this holds a control character; remove it") from None


class _Builder:
    def __init__(self, events: Iterator[Any], place: Place, numbered: bool) -> None:
        self._events = events
        self._place = place
        self._numbered = numbered
        self._anchors: dict[str, tuple[Any, int, int]] = {}
        self._values = self._aliases = 0

    def document(self) -> Any:
        found = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                place, value = self._at(event), self._value(event, 0, "")
                if found is not None and value is not None:
                    raise place.error("a second document starts here; remove the `---` above")
                found = found if value is None else value
        return found

    def _at(self, event: Any) -> Place:
        line = event.start_mark.line + 1
        if self._numbered and line != self._place.line:
            self._place = self._place.at(line)
        return self._place

    def _value(self, event: Any, depth: int, key: str) -> Any:
        if type(event) is yaml.AliasEvent:
            return self._alias(event, depth)
        if event.tag and not _STANDARD_TAG.fullmatch(event.tag):
            raise self._at(event).error("YAML tags are not read; remove it", "tag", event.tag)
        before = self._values
        self._count(1, depth, event)
        value: Any
        if type(event) is yaml.ScalarEvent:
            value = _scalar(event)
        elif type(event) is yaml.SequenceStartEvent:
            value = self._items(event, depth)
        else:
            value = self._keys(event, depth, key)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before, _height(value)
        return value

    def _count(self, values: int, depth: int, event: Any) -> None:
        self._values += values
        if self._values > limits.MAX_VALUES:
            raise self._at(event).error(too_many_values())
        if depth > limits.MAX_DEPTH:
            raise self._at(event).error(too_deep())

    def _alias(self, event: Any, depth: int) -> Any:
        self._aliases += 1
        if self._aliases > limits.MAX_ALIASES:
            raise self._at(event).error(
                too_many(limits.MAX_ALIASES, "aliases", "use defaults instead")
            )
        if event.anchor not in self._anchors:
            raise self._at(event).error(
                f"`*{event.anchor}` has no complete `&{event.anchor}` above it; "
                "add one, or put the text in quotes"
            )
        value, size, height = self._anchors[event.anchor]
        self._count(size, depth + height, event)
        return value

    def _items(self, start: Any, depth: int) -> Items:
        items = Items(self._at(start))
        while type(event := next(self._events)) is not yaml.SequenceEndEvent:
            place = self._at(event)
            if type(event) is yaml.ScalarEvent and not (event.anchor or event.tag):
                # Most of a large file passes here. The marks have bounded how much.
                self._values += 1
                items.put(_scalar(event), place)
            else:
                items.put(self._value(event, depth + 1, ""), place)
        return items

    def _keys(self, start: Any, depth: int, parent: str) -> Keys:
        keys, inherited = Keys(self._at(start)), []
        last_key, last_end = "", -2
        while type(event := next(self._events)) is not yaml.MappingEndEvent:
            place = self._at(event)
            key = _key(event, parent, place)
            follower = next(self._events)
            value = self._value(follower, depth + 1, parent if parent == "set" else key)
            if value is None and key[:1].isdigit() and event.start_mark.index == last_end + 1:
                # Inside braces, YAML splits `1,5 MHz` at its comma.
                keys[last_key] += f",{event.value}"
                last_end = event.end_mark.index
            elif key == _MERGE_KEY and not event.style:
                inherited += [
                    (place, each) for each in (value if type(value) is Items else [value])
                ]
            elif key in keys:
                first = place_of(keys, key).line
                again = f"already given on line {first}" if first else "given twice"
                raise place.error(f"repeated key, {again}; keep one", key, value)
            else:
                keys.put(key, value, place)
                is_number = isinstance(value, str) and value[-1:].isdigit()
                last_key, last_end = key, follower.end_mark.index if is_number else -2
        for place, source in inherited:
            _inherit(keys, source, place)
        return keys


def _scalar(event: Any) -> str | None:
    return None if not event.style and event.value in _NULLS else event.value


def _key(event: Any, parent: str, place: Place) -> str:
    """In lower case, unless it is the letter of a matrix or may hold an id."""
    if type(event) is not yaml.ScalarEvent:
        raise place.error("a key must be plain text; check the brackets and colons")
    key: str = event.value.strip()
    keeps_case = len(key) == 1 or "." in key or parent.endswith(_FREE_KEYS)
    return key if keeps_case else key.lower()


def _inherit(keys: Keys, source: Any, place: Place) -> None:
    if not isinstance(source, Keys):
        raise place.error("name an alias of a mapping", _MERGE_KEY, source)
    for key, value in source.items():
        if key not in keys:
            keys.put(key, value, place_of(source, key))


def _height(value: Any) -> int:
    if not isinstance(value, dict | list):
        return 0
    return 1 + max(map(_height, value.values() if isinstance(value, dict) else value), default=0)
