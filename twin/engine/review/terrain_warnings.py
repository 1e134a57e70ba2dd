"""What a user should know about a scenario's terrain."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from twin.engine.processes.link_gains import LinkGains
from twin.engine.processes.loop_allocation import LoopAllocation, plan_of
from twin.engine.processes.snapshots import snapshot_at_start
from twin.engine.world.deployment import World
from twin.orchestration.optimal import best_decision
from twin.radio.channel import Links
from twin.scenario.schema.scenario import Scenario

if TYPE_CHECKING:
    from twin.radio.terrain import Terrain

_MOST_LOOPS = 8
# On ground this high, a greater height is more likely an altitude than meant.
_HIGH_GROUND_M = 500.0


def terrain_warnings(scenario: Scenario) -> list[str]:
    """How the terrain differs from its file, and where the hub's height may be a mistake."""
    if scenario.terrain is None:
        return []
    found = list(scenario.terrain.grid.notes if scenario.terrain.grid else ())
    links, height_m = LinkGains(World(scenario)).links(0.0, 0), scenario.hub.height
    assert links.hub_altitude_m is not None
    ground_m = links.hub_altitude_m - height_m
    counts = f"hub.height counts from the ground beneath it, which is at {ground_m:,.0f} m"
    if (depths_m := -links.rise_m - links.antenna_heights_m).max(initial=0) > 0:
        found.append(
            f"The hub starts {depths_m.max():,.0f} m lower than the ground on which "
            f"{links.ids[depths_m.argmax()]} stands: {counts}."
        )
    elif height_m > ground_m >= _HIGH_GROUND_M:
        found.append(
            f"The hub starts {links.hub_altitude_m:,.0f} m above sea level: {counts}. For an "
            f"altitude of {height_m:,.0f} m, give it {height_m - ground_m:,.0f} m."
        )
    return found


def ridge_warnings(scenario: Scenario, plan: Mapping[str, LoopAllocation]) -> list[str]:
    """The loops that the opening plan loses to diffraction, or serves from behind a ridge.

    A loop is lost to it if the best plan for the same layout without diffraction serves it.
    """
    if scenario.terrain is None:
        return []
    from twin.radio.terrain import SHADOW_DB

    terrain = scenario.terrain.build()
    link_gains = LinkGains(World(scenario))
    links, clear_plan = link_gains.links(0.0, 0), plan
    losses_db = dict(zip(links.ids, link_gains.diffraction_db(links).tolist(), strict=True))
    if not all(share.sensor for share in plan.values()):
        clear = scenario.terrain.model_copy(update={"diffraction": False})
        snapshot = snapshot_at_start(scenario.model_copy(update={"terrain": clear}), fading=False)
        clear_plan = plan_of(snapshot, best_decision(snapshot))
    lost, weakened = [], []
    for name, share in plan.items():
        sensor = share.sensor or clear_plan[name].sensor
        hidden = [node for node in (name, sensor) if losses_db.get(node, 0) >= SHADOW_DB]
        ridges = " and ".join(_ridge(terrain, links, node) for node in hidden)
        if share.sensor and ridges:
            weakened.append(f"{name} is served, but {ridges}.")
        elif sensor and not share.sensor:
            lost.append(
                f"{name} is lost to the terrain, and would be served without its diffraction"
                f"{ridges and ': '}{ridges}. Raise or move the hub; `twin place` finds where."
            )
    found = lost + weakened
    if (more := len(found) - _MOST_LOOPS) > 0:
        found[_MOST_LOOPS:] = [f"The terrain costs {more:,} more of the loops."]
    return found


def _ridge(terrain: "Terrain", links: Links, node: str) -> str:
    """Words for what stands between a node and the hub."""
    from twin.radio.terrain import written_place

    assert links.altitudes_m is not None and links.diffraction_db is not None
    n = links.ids.index(node)
    cut = terrain.profile(
        np.array([*links.positions_m[n], links.altitudes_m[n]]),
        np.array([*links.hub_m[:2], links.hub_altitude_m]),
    )
    crest_m = cut.places_m[1 + (cut.ground_m - cut.line_m)[1:-1].argmax()]
    link = f"the uplink of {node}" if links.is_uplink[n] else "its downlink"
    return f"a ridge at {written_place(crest_m)} takes {links.diffraction_db[n]:.0f} dB from {link}"
