"""Sensors that stop by themselves: flat batteries, and random failure and repair."""

from collections.abc import Iterable

from twin.core.random_streams import stream
from twin.engine.world.clock import NEVER
from twin.engine.world.deployment import EventRecord, World
from twin.engine.world.node import Node
from twin.radio import battery
from twin.scenario.schema.nodes import Sensor


class SensorFailures:
    """Holds nothing that a checkpoint would need: each sensor carries its next due cycles."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._listed: tuple[int, list[Node[Sensor]]] = (-1, [])

    def _mortal(self) -> list[Node[Sensor]]:
        """The sensors that can stop by themselves, or could until their keys last changed."""
        world = self._world
        if self._listed[0] != world.revision:
            self._listed = world.revision, list(filter(_can_stop, world.sensors.values()))
        return self._listed[1]

    def next_cycle(self, earliest: int) -> int:
        """The first cycle at which a battery runs out, or a sensor fails or is repaired."""
        sensors = self._mortal()
        return min([NEVER, *[s.flat_at for s in sensors], *[s.fails_or_mends_at for s in sensors]])

    def act(self, cycle: int) -> None:
        """Takes down, or brings back, the sensors that are due at this cycle."""
        world = self._world
        for sensor in self._mortal():
            if sensor.flat_at <= cycle:
                sensor.flat_at = NEVER
                self._stop(sensor, "battery_flat", "its battery is empty", cycle)
            if sensor.fails_or_mends_at <= cycle:
                if sensor.reliability_draws % 2:
                    self._stop(sensor, "random_failure", "fails at random", cycle)
                elif sensor.down == "random_failure":
                    world.bring_back(sensor)
                    world.pending_events.append(
                        EventRecord(cycle, "repair", sensor.id, "is repaired")
                    )
                self._draw(sensor, cycle)

    def _stop(self, sensor: Node[Sensor], kind: str, detail: str, cycle: int) -> None:
        if not sensor.fault:
            self._world.take_down(sensor, kind, cycle)
            self._world.pending_events.append(EventRecord(cycle, kind, sensor.id, detail))

    def renew(self, sensor: Node[Sensor], cycle: int) -> None:
        """Draws a sensor's next failure, or its repair if a random failure has it down."""
        sensor.reliability_draws += (sensor.reliability_draws % 2) != (
            sensor.down == "random_failure"
        )
        self._draw(sensor, cycle)

    def overhaul(self, sensor: Node[Sensor], cycle: int) -> None:
        """Fills a restored sensor's battery, and starts its time to failure afresh."""
        sensor.spent_j, sensor.spent_at, sensor.flat_at = 0.0, cycle, NEVER
        self.renew(sensor, cycle)

    def _draw(self, sensor: Node[Sensor], cycle: int) -> None:
        """The sequence ignores the sensor's other troubles, so every policy meets the same one."""
        sensor.reliability_draws += 1
        sensor.fails_or_mends_at = NEVER
        reliability = sensor.spec.reliability
        if reliability is None:
            return
        if (
            mean_s := reliability.mtbf if sensor.reliability_draws % 2 else reliability.mttr
        ) is not None:
            rng = stream(self._world.scenario.seed, "wear", sensor.id, sensor.reliability_draws)
            sensor.fails_or_mends_at = cycle + max(
                self._world.clock.cycle_at(rng.exponential(mean_s)), 1
            )

    def charge_j(self, sensor: Node[Sensor], cycle: int) -> float | None:
        """What is left in a sensor's battery, if it has one."""
        if sensor.spec.battery is None:
            return None
        return battery.charge_j(sensor.spec.battery, self._spent_j(sensor, cycle))

    def _spent_j(self, sensor: Node[Sensor], cycle: int) -> float:
        elapsed_s = self._world.clock.time_s(cycle - sensor.spent_at)
        return battery.spent_j(sensor.spent_j, sensor.draw_w, elapsed_s)

    def set_transmitting(self, sensor_ids: Iterable[str], cycle: int) -> None:
        """From this cycle on, these sensors spend on their uplinks."""
        if not self._mortal():
            return
        phases, transmitting = self._world.scenario.cycle, set(sensor_ids)
        for sensor in self._mortal():
            if (spec := sensor.spec).battery is None:
                sensor.draw_w, sensor.flat_at = 0.0, NEVER
                continue
            sensor.spent_j, sensor.spent_at = self._spent_j(sensor, cycle), cycle
            transmit_w = spec.power if sensor.id in transmitting else 0.0
            draw_w = battery.mean_draw_w(
                spec.idle_power, transmit_w, phases.uplink, phases.length_s
            )
            sensor.draw_w = 0.0 if sensor.down else draw_w
            sensor.flat_at = NEVER
            if sensor.draw_w > 0:
                left_s = battery.lifetime_s(spec.battery, sensor.spent_j, sensor.draw_w)
                sensor.flat_at = cycle + self._world.clock.cycle_at(left_s)


def _can_stop(sensor: Node[Sensor]) -> bool:
    has_keys = sensor.spec.battery is not None or sensor.spec.reliability is not None
    return has_keys or sensor.draw_w > 0 or sensor.fails_or_mends_at < NEVER
