"""Incidents grouped by their root cause, the gravest first."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from twin.report.analysis.columns import SAME_TIME_S
from twin.report.analysis.incidents import OUTAGE, Incident, Part
from twin.report.analysis.root_causes import RootCause, RootCauses
from twin.report.analysis.triggers import STOP

# A missed deadline is laid to an episode that took at least this share of the goal's time.
_DECISIVE = 0.05


class Suffering(NamedTuple):
    """What some incidents did to one loop."""

    loop: str
    harm_s: float
    down_s: float
    outages: int
    spike_s: float
    peak_over_usual: float
    """In its spikes."""


@dataclass(frozen=True)
class Episode:
    cause: RootCause
    parts: list[Part]
    """In order of time."""
    goals: tuple[str, ...] = ()
    """The missed goals to which it cost more time than any other episode did."""

    @property
    def harm_s(self) -> float:
        return sum(part.harm_s for part in self.parts)


def group(parts: Sequence[Part], causes: RootCauses, goals: Mapping[str, Any]) -> list[Episode]:
    """Those behind a missed goal come first, and otherwise those of most harm."""
    by_cause: dict[RootCause, list[Part]] = defaultdict(list)
    before: dict[str, RootCause] = {}
    for part in parts:
        loop = part.incident.loop
        # The wait after a safety stop belongs to whatever drove the cost up.
        follows_stop = part.trigger.kind == STOP and part.reason == "restart_delay"
        before[loop] = before[loop] if follows_stop and loop in before else causes.of(part)
        by_cause[before[loop]].append(part)
    episodes = [Episode(cause, own) for cause, own in by_cause.items()]
    for name, goal in goals.items():
        if goal["met"] is False and (place := _behind(goal, episodes)) is not None:
            episodes[place] = replace(episodes[place], goals=(*episodes[place].goals, name))
    return sorted(episodes, key=lambda each: (not each.goals, -each.harm_s))


def _behind(goal: Mapping[str, Any], episodes: Sequence[Episode]) -> int | None:
    """The place of the episode to which a missed goal can be laid, if any."""
    since_s, missed_s = (goal["opened_s"] or 0.0) * (goal["kind"] == "hold"), goal["missed_s"]
    at_a_stroke = goal["cause"] in ("outage", "destroyed")
    lost_s: dict[int, float] = defaultdict(float)
    for place, episode in enumerate(episodes):
        for part in episode.parts:
            if (part.incident.loop, part.incident.kind) != (goal["actuator"], OUTAGE):
                continue
            if at_a_stroke and part.start_s - SAME_TIME_S <= missed_s <= part.end_s + SAME_TIME_S:
                return place
            lost_s[place] += max(min(part.end_s, missed_s) - max(part.start_s, since_s), 0.0)
    if at_a_stroke or goal["cause"] == "after" or not lost_s:
        return None
    place = max(lost_s, key=lambda each: lost_s[each])
    return place if min(lost_s[place], goal["lost_s"]) >= _DECISIVE * missed_s > 0 else None


def ranked_incidents(episodes: Sequence[Episode]) -> list[Incident]:
    """In order of time, each with the rank and the cause of the gravest episode that it is in."""
    found: dict[Incident, Incident] = {}
    for rank, episode in enumerate(episodes, start=1):
        for part in episode.parts:
            if part.incident not in found:
                found[part.incident] = replace(
                    part.incident, rank=rank, root_cause=episode.cause.title
                )
    return sorted(found.values(), key=lambda each: each.start_s)


def sufferings(parts: Iterable[Part]) -> list[Suffering]:
    """By loop, the hardest hit first."""
    by_loop: dict[str, list[Part]] = defaultdict(list)
    for part in parts:
        by_loop[part.incident.loop].append(part)
    found = []
    for loop, own in by_loop.items():
        outages = [part for part in own if part.incident.kind == OUTAGE]
        spikes = [part.incident for part in own if part.incident.kind != OUTAGE]
        found.append(
            Suffering(
                loop,
                harm_s=sum(part.harm_s for part in own),
                down_s=sum(part.end_s - part.start_s for part in outages),
                outages=len({part.incident for part in outages}),
                spike_s=sum(spike.length_s for spike in spikes),
                peak_over_usual=max((spike.peak_over_usual for spike in spikes), default=0.0),
            )
        )
    return sorted(found, key=lambda each: -each.harm_s)
