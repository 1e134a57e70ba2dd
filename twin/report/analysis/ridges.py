"""Which ridge, if any, stood in the way of a loop during an incident."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from twin.radio.terrain import SHADOW_DB
from twin.report.analysis.columns import latest
from twin.report.analysis.incidents import OUTAGE, Incident
from twin.report.analysis.lives import Life
from twin.report.analysis.scene import Scene
from twin.report.analysis.stretches import Stretches


class Obstruction(NamedTuple):
    """A node's link at one time, and what the terrain took from it."""

    life: Life
    time_s: float
    loss_db: float


class Ridges:
    """Reads the recorded diffraction. Like `Triggers`, it names what coincided."""

    def __init__(self, rows: Stretches, scene: Scene) -> None:
        self._rows, self._scene = rows, scene

    def named_in(self, incident: Incident) -> Incident:
        """The incident, with any ridge added to its trigger."""
        if (found := self.behind(incident)) is None:
            return incident
        link = f"the uplink of {found.life.name}" if found.life.kind == "sensor" else "its downlink"
        then = "then " * (found.time_s > incident.start_s)
        ridge = f"{then}a ridge takes {found.loss_db:.0f} dB from {link}"
        return replace(incident, trigger=f"{incident.trigger}; {ridge}")

    def behind(self, incident: Incident) -> Obstruction | None:
        """The link that binds the loop, if it is in shadow when it first binds.

        A loop that is shed for its `max_cost` may lack the rate on either link.
        """
        if incident.constraint not in ("uplink", "downlink", "max_cost"):
            return None
        rows = self._rows
        own = rows.named(incident.loop)
        limits = rows["cause" if incident.kind == OUTAGE else "bottleneck"][own]
        binds = (limits == incident.constraint) & (rows.start_s[own] >= incident.start_s)
        row = own.start + int(binds.argmax())
        time_s = float(rows.start_s[row])
        if (robot := self._scene.find(incident.loop, time_s)) is None:
            return None
        # Both links draw on the band, so a weak downlink can also show as a want of uplink.
        found = [_at(robot, time_s)]
        if incident.constraint != "downlink":
            uplinks = [_at(life, time_s) for life in self._usable(row, robot, time_s)]
            found[:0] = sorted(uplinks, key=lambda each: each.loss_db)[:1]
        return next((each for each in found if each.loss_db >= SHADOW_DB), None)

    def _usable(self, row: int, robot: Life, time_s: float) -> list[Life]:
        """The loop's sensor or, if it has none, those in range that no other loop has."""
        rows, now_s = self._rows, np.array([time_s])
        if rows["sensor"][row]:
            own = self._scene.find(rows["sensor"][row], time_s)
            return [] if own is None else [own]
        # A robot at the very edge of a range, and unserved, is leaving it.
        near = self._scene.sensors_over(robot.position_m(time_s), time_s)
        return [life for life in near if rows.users_of(life.name, now_s)[0] < 0] or near

    def most_telling(self, worst: Incident | None) -> Obstruction | None:
        """The link behind the worst incident, or else the costliest of any node."""
        if worst is not None and (found := self.behind(worst)) is not None:
            return found
        nodes = [life for life in self._scene.lives if life.kind != "hub"]
        peaks = (_at(n, float(n.times_s[np.nan_to_num(n.diffraction_db).argmax()])) for n in nodes)
        return max(peaks, key=lambda each: (each.loss_db, each.life.kind != "sensor"), default=None)


def _at(life: Life, time_s: float) -> Obstruction:
    loss_db = np.nan_to_num(life.diffraction_db[latest(life.times_s, time_s)])
    return Obstruction(life, time_s, float(loss_db))
