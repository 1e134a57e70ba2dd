"""The hub's battery, and the fresh hubs that relieve it.

While there is no hub, policies learn nothing and sensors spend only their idle power. Plans that
were waiting out the latency are lost, and the next hub's first plan is late by it too. A `restore`
brings a full battery and uses no relief.
"""

from bisect import bisect_left
from collections.abc import Iterable

from twin.core.arrays import State
from twin.engine.world.clock import NEVER
from twin.engine.world.deployment import EventRecord, World
from twin.radio import battery
from twin.radio.flight_power import radio_draw_w
from twin.scenario.geometry.paths import integral_along
from twin.scenario.schema.endurance import Airframe

_FLAT = "battery_flat"
# A battery with less than this share left is empty, so that rounding cannot add a cycle.
_ROUNDING = 1e-12


class HubEndurance:
    """Takes the hub away when its battery ends, and brings the next one.

    The hub's node carries the energy spent, and in ``draw_w`` what its radio draws.
    """

    def __init__(self, world: World) -> None:
        self._world = world
        self._reliefs = 0
        self._take_up_keys()

    def next_cycle(self, earliest: int) -> int:
        """When the battery ends or the relief is due; at once if the hub's keys have changed."""
        hub = self._world.hub
        if self._is_outdated():
            return earliest
        return self._relief_cycle() if hub.fault else hub.flat_at

    def act(self, cycle: int) -> None:
        """Brings the hub up to a boundary."""
        world, hub = self._world, self._world.hub
        if self._is_outdated():
            self._count_to(cycle)
            self._take_up_keys()
            self._foresee(cycle)
        if not hub.fault and hub.flat_at <= cycle:
            world.take_down(hub, _FLAT, cycle)
            hub.down_since = cycle  # the relief counts from now, also under a knockout
            world.pending_events.append(EventRecord(cycle, _FLAT, hub.id, "its battery is empty"))
        if self._relief_cycle() <= cycle:
            self._reliefs += 1
            self.replace(cycle)
            detail = "is relieved by a fresh one"
            world.pending_events.append(EventRecord(cycle, "relief", hub.id, detail))

    def replace(self, cycle: int) -> None:
        """Puts a hub with a full battery where the last one would be by now."""
        hub = self._world.hub
        hub.spent_j, hub.spent_at, hub.draw_w, hub.flat_at = 0.0, cycle, 0.0, NEVER
        self._world.bring_back(hub)

    def set_transmitting(self, powers_w: Iterable[float], cycle: int) -> None:
        """From this cycle on, the hub spends on downlinks of these powers."""
        if self._airframe is not None:
            self._count_to(cycle)
            phases, efficiency = self._world.scenario.cycle, self._airframe.amplifier_efficiency
            self._world.hub.draw_w = radio_draw_w(
                sum(powers_w), efficiency, phases.downlink, phases.length_s
            )
            self._foresee(cycle)

    def charge_j(self, cycle: int) -> float | None:
        """What is left in the battery; None if there is no battery, or no hub."""
        if self._spec.battery is None or self._world.hub.down:
            return None
        return battery.charge_j(self._spec.battery, self._spent_j(cycle))

    def _is_outdated(self) -> bool:
        hub = self._world.hub
        return hub.spec is not self._spec or hub.path is not self._path

    def _take_up_keys(self) -> None:
        """Keeps the flight as it now is, so that it can still be counted once it has changed."""
        hub = self._world.hub
        self._spec, self._path, self._since_s = hub.spec, hub.path, hub.moving_since_s
        self._airframe = None if hub.spec.battery is None else hub.spec.airframe or Airframe()
        if self._airframe is not None:
            self._flight_j = integral_along(hub.path, self._airframe.power_w)

    def _spent_j(self, cycle: int) -> float:
        hub, clock = self._world.hub, self._world.clock
        if self._airframe is None or hub.fault:
            return hub.spent_j
        then_s, now_s = clock.time_s(hub.spent_at), clock.time_s(cycle)
        flown_j = self._flight_j(now_s - self._since_s) - self._flight_j(then_s - self._since_s)
        return battery.spent_j(hub.spent_j + flown_j, hub.draw_w, now_s - then_s)

    def _count_to(self, cycle: int) -> None:
        hub = self._world.hub
        hub.spent_j, hub.spent_at = self._spent_j(cycle), cycle

    def _foresee(self, cycle: int) -> None:
        """Looks no further than the next epoch, whose plan changes the radio's draw anyway."""
        hub, capacity_j = self._world.hub, self._spec.battery
        hub.flat_at = NEVER
        if capacity_j is not None:
            coming = range(cycle, self._world.clock.next_epoch(cycle + 1) + 1)
            if self._spent_j(coming[-1]) >= (empty_j := capacity_j * (1 - _ROUNDING)):
                hub.flat_at = cycle + bisect_left(coming, empty_j, key=self._spent_j)

    def _relief_cycle(self) -> int:
        hub, relief = self._world.hub, self._spec.relief
        if hub.down != _FLAT or relief is None or self._reliefs >= relief.times:
            return NEVER
        return hub.down_since + self._world.clock.cycle_at(relief.gap)

    def state(self) -> State:
        """What a checkpoint must hold, as plain values."""
        return {"reliefs": self._reliefs}

    def restore(self, state: State) -> None:
        """Goes on from what `state` gave."""
        self._reliefs = state.get("reliefs", 0)
        self._take_up_keys()
