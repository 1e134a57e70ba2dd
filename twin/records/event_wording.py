"""Recovers the facts of an event of format 1, which gave them only in words."""

import re
from typing import Any

_NUMBER = r"-?[0-9.]+(?:e[-+][0-9]+)?"
# The exact words of its `detail`, by the kind of event.
_FORMAT_1_DETAILS = {
    "range_enter": "enters the range of (?P<sensor>.*)",
    "range_exit": "leaves the range of (?P<sensor>.*)",
    "served": "served through (?P<sensor>.*)",
    "shed": "not served: (?P<cause>.*)",
    "destroyed": "overrun by (?P<cause>.*)",
    "set": f"(?P<key>.*?) = (?:(?P<value>{_NUMBER})|.*)",
    "ramp": f"(?P<key>.*) goes from (?P<start_value>{_NUMBER}) to (?P<value>{_NUMBER}) "
    f"in (?P<ramp_s>{_NUMBER}) s",
}


def event_facts(kind: str, detail: str) -> dict[str, Any]:
    """The added columns of an event of format 1, recovered from its words."""
    found = re.fullmatch(_FORMAT_1_DETAILS.get(kind, ""), detail, re.DOTALL)
    words = found.groupdict() if found else {}
    facts: dict[str, Any] = {name: words.get(name, "") for name in ("sensor", "cause", "key")}
    for name in ("value", "start_value", "ramp_s"):
        facts[name] = float(words[name]) if words.get(name) else None
    return facts
