"""What a map of a run shows, layer by layer. A long run is thinned to what a viewer can open."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import shapely

from twin.core.arrays import Floats, Ints
from twin.report.analysis import story, terms
from twin.report.analysis.columns import Column, columns_of, latest
from twin.report.analysis.findings import Findings
from twin.report.analysis.goal_places import MET, MISSED, OPEN
from twin.report.analysis.incidents import OUTAGE
from twin.report.analysis.lives import Life
from twin.report.exports.maps.feature import Feature, Look
from twin.report.exports.maps.globe import cut_line, in_degrees, polygons_on_earth
from twin.report.exports.maps.setting import Setting
from twin.report.exports.maps.thinning import Thinning, evenly
from twin.report.exports.maps.whereabouts import (
    ALTITUDE,
    HEIGHT,
    TIME,
    Whereabouts,
    during,
    has_moved,
)
from twin.report.goal_wording import outcome
from twin.report.style import FAINT, colour, one_line
from twin.report.wording import duration
from twin.scenario.schema.nodes import HUB_ID

_MOST_CORNERS = 300_000
_LONGEST_LABEL = 80

# Lighter than the report's, since they lie on aerial photographs.
_HUB = Look("#ffffff", "star", 1.4, is_labelled=True)
_SENSOR = Look("#c3d7ea", "triangle", 0.7, 1.0)
_DROPPED = _SENSOR._replace(colour="#44bb99")
_LOST = Look(story.THEMES["loss"].colour, "forbidden", 0.7)
_OUTAGE = Look("#ff3b30", "caution", 1.1, 5.0)
_WRECK = Look("#ff3b30", "cross-hairs", 1.4, is_labelled=True)
_GOALS = {
    standing: Look(tint, "flag", 1.2, is_labelled=True)
    for standing, tint in ((OPEN, "#66ccff"), (MET, "#44dd77"), (MISSED, "#ff3b30"))
}


class MissionMap:
    """The features of one run."""

    def __init__(self, findings: Findings, setting: Setting) -> None:
        self._findings, self._scene, self.setting = findings, findings.scene, setting
        self.name = findings.summary["name"]
        self.description = findings.summary["description"]
        self._thinning = Thinning()
        self.thinned = self._thinning.shown
        """What a long run left out, such as "5,000 of 8,123 events"."""
        self._where = Whereabouts(findings, setting.hub_height_m)
        self._colours = {name: colour(loop) for loop, name in enumerate(findings.rows.names)}
        self._names_sensors = len(self._scene.names("sensor")) <= terms.MOST_NAMED_SENSORS
        self._tracks: dict[str, list[Floats]] = defaultdict(list)
        self.features = [
            *self._nodes(),
            *self._wrecks(),
            *self._links(),
            *self._outages(),
            *self._hazards(),
            *self._goals(),
            *self._events(),
        ]

    def _nodes(self) -> Iterator[Feature]:
        """A point for a node that stands still; a track and its points for one that moves."""
        end_s, movers = self._findings.end_s, []
        for life in self._scene.lives:
            start_s, until_s = float(life.times_s[0]), min(life.end_s, end_s)
            rows = during(self._where.records[life.name], start_s, life.end_s)
            facts: dict[str, str | float] = {"subject": life.name, "kind": life.kind}
            node = Feature("nodes", life.name, start_s, until_s, self._look(life), facts)
            node = replace(node, is_airborne=life.kind == "hub")
            if has_moved(rows)[1:].any():
                movers.append((node, rows))
            else:
                yield self._at_point(node, rows[0])
            if until_s < (back_s := min(life.lost_until_s, end_s)):
                name, facts = f"{life.name} (lost)", facts | {"kind": "lost_sensor"}
                yield self._at_point(
                    Feature("nodes", name, until_s, back_s, _LOST, facts), rows[-1]
                )

        paths = [_without_waits(rows) for _, rows in movers]
        most = self._thinning.room("track points", list(map(len, paths)))
        for (node, _), path in zip(movers, paths, strict=True):
            path = path[evenly(len(path), most)]
            self._tracks[node.name].append(path)
            if path[-1, TIME] < node.end_s:
                path = np.vstack([path, [*path[-1, :TIME], node.end_s]])
            yield self._along(replace(node, layer="tracks"), path)

        arrivals = [rows[has_moved(rows)] for _, rows in movers]
        most = self._thinning.room("positions", list(map(len, arrivals)))
        for (node, _), rows in zip(movers, arrivals, strict=True):
            rows = rows[evenly(len(rows), most)]
            for row, until_s in zip(rows, [*rows[1:, TIME], node.end_s], strict=True):
                step = replace(node, layer="positions", start_s=row[TIME], end_s=until_s)
                yield self._at_point(step, row)

    def _wrecks(self) -> Iterator[Feature]:
        """A mark on each destroyed robot, from then on."""
        for life in self._scene.lives:
            if life.wrecked_s <= (end_s := min(life.end_s, self._findings.end_s)):
                name, facts = f"{life.name} (wrecked)", {"subject": life.name, "kind": "wreck"}
                wreck = Feature("nodes", name, life.wrecked_s, end_s, _WRECK, dict(facts))
                yield self._at_point(wreck, self._where.at(life.name, [life.wrecked_s])[0])

    def _goals(self) -> Iterator[Feature]:
        """Each goal's place until it is decided, and then with its outcome."""
        end_s = self._findings.end_s
        for goal in self._scene.goals:
            figures = self._findings.summary["goals"][goal.name]
            task = f"{figures['actuator']} must {figures['task']}"
            spans = [(OPEN, goal.name, 0.0, min(goal.decided_s, end_s), task)]
            if goal.outcome != OPEN:
                name, told = f"{goal.name} ({goal.outcome})", f"{task}; {outcome(figures)}"
                spans.append((goal.outcome, name, goal.decided_s, end_s, told))
            for standing, name, start_s, until_s, detail in spans:
                facts = {"subject": goal.name, "kind": standing.replace(" ", "_"), "detail": detail}
                facts["cause"] = figures["cause"] if standing == MISSED else ""
                place = Feature("goals", name, start_s, until_s, _GOALS[standing], dict(facts))
                yield self._at_point(place, np.array([goal.x_m, goal.y_m, np.nan, np.nan, start_s]))

    def _look(self, life: Life) -> Look:
        if life.kind == "sensor":
            look = _DROPPED if life.name in self._scene.dropped else _SENSOR
            return look._replace(is_labelled=self._names_sensors)
        if life.kind == "hub":
            return _HUB
        return Look(self._colours.get(life.name, FAINT), "donut", 1.1, 3.0, is_labelled=True)

    def _links(self) -> Iterator[Feature]:
        """Sensor to hub to robot while a loop is served, anew whenever one of the three changes."""
        rows = self._findings.rows
        changes = [self._link_changes(loop) for loop in range(len(rows.names))]
        most = self._thinning.room("links", [len(times_s) for times_s, _ in changes])
        # A link that stands for several must still end where the service does.
        goes_on = np.append(rows.follows[1:] & rows.served[1:], False)
        breaks = np.flatnonzero(~goes_on)
        for name, (times_s, stretches) in zip(rows.names, changes, strict=True):
            kept = evenly(len(times_s), most)
            times_s, stretches = times_s[kept], stretches[kept]
            served_until_s = rows.end_s[breaks[np.searchsorted(breaks, stretches)]]
            ends_s = np.minimum(np.append(times_s[1:], np.inf), served_until_s)
            sensors, look = rows["sensor"][stretches], Look(self._colours[name])
            ends = self._link_ends(name, sensors, times_s)
            for sensor, start_s, end_s, line in zip(sensors, times_s, ends_s, ends, strict=True):
                facts = {"subject": name, "kind": "link", "sensor": sensor}
                link = Feature("links", f"{sensor} → {name}", start_s, end_s, look, facts)
                lines = cut_line(in_degrees(self.setting.origin, line))
                yield replace(link, lines=lines, is_airborne=True)

    def _link_changes(self, loop: int) -> tuple[Floats, Ints]:
        """When each of a loop's links begins, and in which row of its stretches."""
        rows, decided_s = self._findings.rows, self._findings.decisions["time_s"]
        starts_s = rows.start_s[own := rows.of(loop)]
        times_s = np.union1d(starts_s, decided_s[decided_s > starts_s.min(initial=np.inf)])
        stretches = own.start + latest(starts_s, times_s)
        served = np.flatnonzero(rows.served[stretches] & (times_s < rows.end_s[stretches]))
        times_s, stretches = times_s[served], stretches[served]
        sensors = rows["sensor"][stretches]
        is_new = (np.diff(served, prepend=-2) > 1) | (sensors != np.roll(sensors, 1))
        is_new |= ~rows.follows[stretches] & (np.diff(stretches, prepend=-1) > 0)
        for end in self._link_ends(rows.names[loop], sensors, times_s).swapaxes(0, 1):
            is_new |= has_moved(end)
        return times_s[is_new], stretches[is_new]

    def _link_ends(self, robot: str, sensors: Column, times_s: Floats) -> Floats:
        """For each time, the positions of the sensor, the hub and the robot."""
        if not len(times_s):
            return np.empty((0, 3, TIME + 1))
        ends = np.stack([self._where.at(name, times_s) for name in (robot, HUB_ID, robot)], axis=1)
        for sensor in set(sensors):
            paired = sensors == sensor
            ends[paired, 0] = self._where.at(sensor, times_s[paired])
        return ends

    def _outages(self) -> Iterator[Feature]:
        """Where a robot stood, or the way that it went, while its loop was not served."""
        outages = [each for each in self._findings.incidents if each.kind == OUTAGE]
        most = self._thinning.room("outages", [len(outages)], which="the longest ")
        longest = sorted(outages, key=lambda each: -each.length_s)[:most]
        for outage in sorted(longest, key=lambda each: each.start_s):
            name, start_s = outage.loop, outage.start_s
            end_s = round(start_s + outage.length_s, 9)
            detail = f"Not served for {duration(outage.length_s)}: {outage.reason}."
            detail += f" Trigger: {outage.trigger}." if outage.trigger else ""
            facts = {"subject": name, "kind": OUTAGE, "cause": outage.constraint, "detail": detail}
            feature = Feature("outages", f"{name} is down", start_s, end_s, _OUTAGE, dict(facts))
            # Just before the end, since a robot of the same name may take over at that instant.
            first, last = self._where.at(name, [start_s, np.nextafter(end_s, 0)])
            between = (during(t, np.nextafter(start_s, np.inf), end_s) for t in self._tracks[name])
            path = np.vstack([first, *between, [*last[:TIME], end_s]])
            if has_moved(path)[1:].any():
                yield self._along(feature, path)
            else:
                yield self._at_point(feature, first)

    def _hazards(self) -> Iterator[Feature]:
        rows, end_s = columns_of(self._findings.records.table("hazards")), self._findings.end_s
        there = rows["outline"] != ""
        owners = [rows["id"] == hazard.name for hazard in self._scene.hazards]
        corners = sum(outline.count(",") + 1 for outline in rows["outline"][there])
        fitting = int(_MOST_CORNERS * there.sum() // max(corners, 1))
        most = self._thinning.room(
            "hazard outlines", [(own & there).sum() for own in owners], cap=fitting
        )
        for own in owners:
            drawn = np.flatnonzero(own & there)
            drawn = drawn[evenly(len(drawn), most)]
            changes_s = np.append(
                rows["time_s"][np.union1d(drawn, np.flatnonzero(own & ~there))], end_s
            )
            for row in drawn:
                name, start_s = rows["id"][row], rows["time_s"][row]
                until_s = changes_s[np.searchsorted(changes_s[:-1], start_s, "right")]
                look = Look(terms.HAZARD_COLOURS[bool(rows["destroys"][row])])
                facts = {"subject": name, "kind": "hazard", "detail": rows["effects"][row]}
                shape = shapely.from_wkt(rows["outline"][row])
                if polygons := polygons_on_earth(self.setting.origin, shape):
                    yield Feature("hazards", name, start_s, until_s, look, facts, polygons=polygons)

    def _events(self) -> Iterator[Feature]:
        """Routine events are the first to be left out."""
        events = self._findings.events
        themes = np.array([story.theme_of(kind) for kind in events["kind"]], dtype=object)
        themes[(themes == story.ROUTINE) & (events["note"] != "")] = "script"
        room = self._thinning.room("events", [len(themes)])
        kept: list[int] = []
        for tier in map(np.flatnonzero, (themes != story.ROUTINE, themes == story.ROUTINE)):
            kept += tier[evenly(len(tier), room - len(kept))].tolist()
        for row in sorted(kept):
            facts = {key: events[key][row] for key in ("kind", "sensor", "cause", "note")}
            facts |= {"subject": events["id"][row], "detail": story.describe(events, [row])}
            label = facts["note"] or story.describe(events, [row], brief=True) or facts["kind"]
            look, time_s = _event_look(themes[row], bool(facts["note"])), events["time_s"][row]
            event = Feature("events", one_line(label, _LONGEST_LABEL), time_s, time_s, look, facts)
            yield self._at_point(event, np.array([*self._site(row), np.nan, np.nan, time_s]))

    def _site(self, row: int) -> Sequence[float]:
        """Where an event is shown: at its node or goal, in its hazard, or beneath the hub."""
        events = self._findings.events
        name, time_s = events["id"][row], float(events["time_s"][row])
        if events["kind"][row] in ("goal_met", "goal_missed"):
            if goal := next((each for each in self._scene.goals if each.name == name), None):
                return goal.x_m, goal.y_m
            name = self._findings.summary["goals"][name]["actuator"]
        if name not in self._where or events["kind"][row].startswith("hazard"):
            for hazard in (each for each in self._scene.hazards if each.name == name):
                if drawn := [k for k, outline in enumerate(hazard.outlines) if outline]:
                    outline = hazard.outlines[drawn[int(latest(hazard.times_s[drawn], time_s))]]
                    inside = shapely.point_on_surface(shapely.from_wkt(outline))
                    if not inside.is_empty:
                        return inside.x, inside.y
        name = name if name in self._where else HUB_ID
        return list(self._where.at(name, [time_s])[0, :2]) if name in self._where else (0.0, 0.0)

    def _at_point(self, feature: Feature, row: Floats) -> Feature:
        heights = {"height_m": round(row[HEIGHT], 3), "altitude_m": round(row[ALTITUDE], 3)}
        point = in_degrees(self.setting.origin, row[None])[0]
        return replace(feature, point=point, facts=feature.facts | heights)

    def _along(self, feature: Feature, path: Floats) -> Feature:
        lines = cut_line(in_degrees(self.setting.origin, path))
        return replace(feature, lines=lines, is_travelled=True)


def _event_look(theme: str, has_note: bool) -> Look:
    if theme == story.ROUTINE:
        return Look(FAINT, "shaded_dot", 0.4)
    tint = "#eedd88" if theme == "script" else story.THEMES[theme].colour
    return Look(tint, "open-diamond", 0.9, is_labelled=has_note)


def _without_waits(rows: Floats) -> Floats:
    """Of the rows in which a node stands still, only the first and the last say anything."""
    arrives = has_moved(rows)
    return rows[np.flatnonzero(arrives | np.append(arrives[1:], True))]
