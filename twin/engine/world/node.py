"""One node's part of the world."""

from dataclasses import dataclass, field, fields
from typing import Generic, TypeVar

import numpy as np

from twin.core.arrays import Floats, State
from twin.engine.world.clock import NEVER
from twin.scenario.geometry.paths import Path
from twin.scenario.schema.nodes import Actuator, Hub, Sensor

Spec = TypeVar("Spec", Hub, Sensor, Actuator)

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

    down: str = ""
    """The kind of event that put a sensor out of action; empty while it works."""
    down_since: int = 0
    """The cycle at which it went down."""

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

    def moves_after(self, time_s: float) -> bool:
        """Whether the node may still move after this time."""
        return self.path is not None and time_s - self.moving_since_s < self.path.rests_after_s

    def positions_m(self, times_s: Floats) -> Floats:
        """Where the node is at each of T times: T rows of metres east and north."""
        if self.path is None:
            return np.broadcast_to(self.spec.position, (len(times_s), 2))
        return self.path.at(times_s - self.moving_since_s)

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
