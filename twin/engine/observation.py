"""What a caller sees of a mission that is under way."""

from dataclasses import astuple, dataclass

from twin.core.arrays import Floats
from twin.orchestration.snapshot import Snapshot
from twin.records.goal_status import GoalStatus, success_of

LEFT = "left"


@dataclass
class LoopTotals:
    """What one loop has come to so far. Its means are those of a run's summary."""

    cycles: int = 0
    """The cycles that it has been in the mission."""
    served_cycles: int = 0
    """Those in which it was served."""
    incidents: int = 0
    """Its safety stops."""
    served_cost: float = 0.0
    """xᵀQx + uᵀRu, summed over the served cycles."""
    charged_cost: float = 0.0
    """The same over all cycles, with each stopped one charged at the safety limit."""

    def __add__(self, other: "LoopTotals") -> "LoopTotals":
        return LoopTotals(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def realized_cost(self) -> float | None:
        """The mean cost of a served cycle; None if there was none."""
        return self.served_cost / self.served_cycles if self.served_cycles else None

    @property
    def mission_cost(self) -> float:
        """The mean charge for a cycle: equation (2) over the cycles so far; 0 before the first."""
        return self.charged_cost / max(self.cycles, 1)


@dataclass(frozen=True, eq=False)
class LoopStatus:
    """How one loop stands."""

    state: str
    """`served`, `open_loop` or `stopped`, or `left` once it is out of the mission."""
    cause: str
    """Why it is not served, as in the loops table."""
    sensor: str
    """The sensor paired with it; empty if none."""
    cner_bits: float
    """The bits of command that reach it in a cycle."""
    x: Floats
    """The plant's true state, which no policy is shown."""
    totals: LoopTotals
    """Its cycles, safety stops and costs so far."""


@dataclass(frozen=True, eq=False)
class Observation:
    """A mission at one moment. It is a copy, which later steps leave as it is."""

    time_s: float
    """The simulated time."""
    positions_m: dict[str, tuple[float, float]]
    """East and north by id, for `hub` and every sensor and actuator."""
    sensors_down: dict[str, str]
    """For each sensor that is out of action, the kind of event that put it so."""
    loops: dict[str, LoopStatus]
    """By actuator, for every loop that the mission has had."""
    snapshot: Snapshot
    """What a policy would be shown: budgets, gains and who is in range of whom."""
    goals: dict[str, GoalStatus]
    """How each goal stands, by id."""
    hub_down: str
    """The kind of event that took the hub away, whose budgets are then 0; empty while it flies."""
    hub_battery_j: float | None
    """The energy left in the hub's battery; None without a battery, or without a hub."""

    @property
    def success(self) -> bool | None:
        """True once all goals are met, False once one is missed; otherwise None."""
        return success_of(self.goals.values())

    @property
    def availability(self) -> float:
        """The share of loop-cycles so far that were served; 1 before the first."""
        totals = [loop.totals for loop in self.loops.values()]
        cycles = sum(each.cycles for each in totals)
        return sum(each.served_cycles for each in totals) / cycles if cycles else 1.0

    @property
    def incidents(self) -> int:
        """The safety stops so far."""
        return sum(loop.totals.incidents for loop in self.loops.values())

    @property
    def mission_cost(self) -> float:
        """Each loop's mean charge for a cycle so far, summed over the loops."""
        return sum((loop.totals.mission_cost for loop in self.loops.values()), 0.0)

    @property
    def realized_cost(self) -> float | None:
        """Each loop's mean cost while served, summed; None if nothing has been served."""
        costs = [loop.totals.realized_cost for loop in self.loops.values()]
        known = [cost for cost in costs if cost is not None]
        return sum(known) if known else None
