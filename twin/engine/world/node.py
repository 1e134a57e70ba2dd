"""One node's part of the world."""

from dataclasses import dataclass, field, fields
from typing import Generic, TypeVar

import numpy as np

from twin.core.arrays import Floats, State
from twin.engine.world.clock import NEVER
from twin.scenario.geometry.paths import Path
from twin.scenario.schema.nodes import Actuator, Hub, Sensor

Spec = TypeVar("Spec", Hub, Sensor, Actuator)

KNOCKOUT = "knockout"
"""What has a node down that would work but for one of the scenario's `knockouts`."""

# The fields that checkpoints know by another name.
_STORED_AS = {"reliability_draws": "wear_draws", "fails_or_mends_at": "wear_at"}


@dataclass
class Node(Generic[Spec]):
    """The hub, a sensor or an actuator: its keys as they now stand, and what has befallen it."""

    id: str
    """Its name, unique among all nodes."""
    spec: Spec
    """Its scenario keys, with any changes that events have made."""
    moving_since_s: float = 0.0
    """The time from which ``path`` counts."""
    path: Path | None = field(default=None, repr=False)
    """Its position over time; None if it stands at ``spec.position``."""
    set_off_s: float | None = None
    """When it set off, if its pace has changed since: at ``moving_since_s``, after ``progress``."""
    progress: float = 0.0
    """How far along its legs it had come when its pace last changed."""
    held_since_s: float | None = None
    """Since when a robot has stood for want of control, or as a wreck; None while it is free."""
    waited_s: float = 0.0
    """How long it stood like that before, since ``moving_since_s``. Its path is so much later."""

    down: str = ""
    """The kind of event that put it out of action; empty while it works."""
    down_since: int = 0
    """The cycle at which it went down."""
    is_knocked_out: bool = False
    """Whether one of the scenario's `knockouts` covers it, whatever else may have it down."""

    spent_j: float = 0.0
    """Battery energy used by the cycle ``spent_at``, since when it has drawn ``draw_w``."""
    spent_at: int = 0
    """The cycle up to which ``spent_j`` is counted."""
    draw_w: float = 0.0
    """The power that it now takes from its battery."""
    flat_at: int = NEVER
    """The cycle at which its battery will be empty at that power."""

    reliability_draws: int = 0
    """Random failures and repairs alternate: odd while the next is a failure."""
    fails_or_mends_at: int = NEVER
    """The cycle of its next random failure or repair."""

    @property
    def fault(self) -> str:
        """What would have it down without any knockout."""
        return "" if self.down == KNOCKOUT else self.down

    @property
    def is_held(self) -> bool:
        """Whether it stands for want of control, or as a wreck."""
        return self.held_since_s is not None

    def hold(self, time_s: float) -> None:
        """Stops the clock of its movement, pauses and timed waypoints included."""
        self.held_since_s = time_s

    def release(self, time_s: float) -> None:
        """Lets it go on from where it stood."""
        assert self.held_since_s is not None
        self.waited_s += time_s - self.held_since_s
        self.held_since_s = None

    def elapsed_s(self, time_s: float) -> float:
        """How far into its path it is at a time."""
        if self.held_since_s is not None:
            time_s = min(time_s, self.held_since_s)
        return time_s - (self.moving_since_s + self.waited_s)

    def has_way_left(self, time_s: float) -> bool:
        """Whether it would still move after this time, if nothing held it."""
        return self.path is not None and self.elapsed_s(time_s) < self.path.rests_after_s

    def moves_after(self, time_s: float) -> bool:
        """Whether the node may still move after this time, as things stand."""
        is_free = self.held_since_s is None or time_s < self.held_since_s
        return is_free and self.has_way_left(time_s)

    def positions_m(self, times_s: Floats) -> Floats:
        """Where the node is at each of T times, as things stand: T rows of metres east and north.

        The loops are stepped before any movement changes, so this is the truth for all the cycles
        that they have yet to be stepped through, up to the next change.
        """
        if self.path is None:
            return np.broadcast_to(self.spec.position, (len(times_s), 2))
        if self.held_since_s is not None:
            times_s = np.minimum(times_s, self.held_since_s)
        return self.path.at(times_s - (self.moving_since_s + self.waited_s))

    def positions_if_served_m(self, now_s: float, times_s: Floats) -> Floats:
        """As `positions_m`, if its loop were served from ``now_s`` on. A wreck would stay."""
        if self.path is None or not self.is_held or self.down:
            return self.positions_m(times_s)
        return self.path.at(self.elapsed_s(now_s) + np.maximum(times_s - now_s, 0.0))

    def position_m(self, time_s: float) -> tuple[float, float]:
        """Where the node is at a time, in metres east and north: the paper's q_s or q_k."""
        if self.path is None:
            return self.spec.position
        x_m, y_m = self.positions_m(np.array([time_s]))[0].tolist()
        return x_m, y_m

    def state(self) -> State:
        """Its fields as plain values. The path is left out, since it follows from the others."""
        names = (each.name for each in fields(self) if each.name != "path")
        plain = {_STORED_AS.get(name, name): getattr(self, name) for name in names}
        return plain | {"spec": self.spec.model_dump(mode="json", exclude_none=True)}

    @classmethod
    def restored(cls, kind: type[Spec], state: State) -> "Node[Spec]":
        """The hub, sensor or actuator whose `state` this is, as yet without its path."""
        names = {stored: name for name, stored in _STORED_AS.items()}
        values: State = {names.get(key, key): value for key, value in state.items()}
        values["spec"] = kind.model_validate(state["spec"])
        return cls(**values)
