"""The key that was meant by an unknown one: a slip, an everyday word, or a key from elsewhere."""

from collections.abc import Iterable, Iterator
from functools import cache

from twin.core.section import Section
from twin.scenario.problems import closest, suggest
from twin.scenario.schema.inputs import written_shapes
from twin.scenario.schema.scenario import Scenario

_EVERYDAY_WORDS = {
    "actuators": "robots robot vehicles machines agents loops plants",
    "actuator": "robot vehicle machine loop",
    "actuator_defaults": "robot_defaults",
    "actuator_fields": "robot_fields",
    "add_actuator": "add_robot",
    "drop_sensor": "add_sensor",
    "sensors": "cameras",
    "hub": "uav drone eih station base_station",
    "channel": "radio propagation",
    "events": "script timeline",
    "goals": "tasks objectives targets",
    "hazards": "dangers threats obstacles",
    "terrain": "dem topography elevation",
    "duration": "time length runtime sim_time",
    "seed": "random_seed",
    "name": "title",
    "id": "name label",
    "position": "location pos place coordinates coords xy",
    "height": "altitude alt elevation agl z",
    "antenna_height": "height altitude alt agl z",
    "bandwidth": "bw band spectrum",
    "cpu": "compute processor clock cpu_frequency",
    "downlink_power": "power tx_power transmit_power",
    "power": "tx_power transmit_power uplink_power",
    "battery": "energy capacity endurance",
    "relief": "swap replacement",
    "carrier": "frequency freq fc carrier_frequency",
    "policy": "algorithm scheduler strategy method",
    "latency": "decision_time",
    "coder": "codec encoder quantizer",
    "range": "radius reach coverage sensing_range",
    "priority": "importance weight",
    "route": "path",
    "speed": "velocity",
    "center": "centre",
    "at": "time t",
    "by": "deadline",
    "reach": "target destination",
    "within": "radius tolerance",
}
# Their keys repeat those of the nodes, or mean nothing outside an event.
_NOT_SEARCHED = ("events", "_defaults", "_fields")
_DEEPEST, _MOST_OFFERED = 3, 3
# A likeness from which a word counts as a slip of the fingers.
_SLIP = 0.8

_Path = tuple[str, ...]


def key_hint(word: str, known: Iterable[str], section: str = "", in_file: bool = False) -> str:
    """``did you mean …?``, or else what there is to choose from.

    Args:
        word: The unknown key.
        known: The keys that may stand in its place.
        section: The key at the top of the scenario under which it stands. Keys further down in
            that section are offered before those of others.
        in_file: Whether it was written where keys are nested, and not joined by dots.
    """
    names, word = list(known), word.casefold().replace("-", "_")
    meant = [key for key, words in _EVERYDAY_WORDS.items() if word in words.split()]
    if here := next((key for key in meant if key in names), None) or closest(word, names, _SLIP):
        return f"did you mean `{here}`?"
    paths = _paths_to([word, *meant], section)
    if not paths and (slip := closest(word, (path[-1] for path in _all_paths()), _SLIP)):
        paths = _paths_to([slip], section)
    if not paths:
        return suggest(word, names)
    offered = " or ".join(f"`{'.'.join(path)}`" for path in paths[:_MOST_OFFERED])
    root, *rest = paths[0]
    if not in_file:
        return f"did you mean {offered}?"
    where = f"in an entry of `{root}:`" if "*" in rest else f"under `{root}:`"
    return f"did you mean {offered}? In a file it goes {where if rest else 'at the top'}"


def _paths_to(keys: list[str], section: str) -> list[_Path]:
    """Where these keys belong: within the section if possible, and as near the top as can be."""
    section = section.replace("_defaults", "s").replace("_fields", "s")
    found = [path for key in keys for path in _all_paths() if path[-1] == key]

    def rank(path: _Path) -> tuple[bool, int]:
        return path[0] != section, len(path) - path.count("*")

    best = min(map(rank, found), default=None)
    return [path for path in found if rank(path) == best]


@cache
def _all_paths() -> list[_Path]:
    return list(_paths_under(Scenario, (), _DEEPEST))


def _paths_under(section: type[Section], above: _Path, depth: int) -> Iterator[_Path]:
    for key, shape in written_shapes(section).items():
        yield (path := (*above, key))
        if depth > 1 and not key.endswith(_NOT_SEARCHED):
            if shape.section is not None:
                yield from _paths_under(shape.section, path, depth - 1)
            elif not above and shape.each and shape.each.section:
                yield from _paths_under(shape.each.section, (*path, "*"), depth - 1)
