"""The rows of a run's tables. Each field's annotation gives the column's type and meaning."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

from twin.core.arrays import Floats

SERVED, OPEN_LOOP, STOPPED = "served", "open_loop", "stopped"
NO_HUB = "no_hub"


class LoopRow(NamedTuple):
    """One loop through a stretch of cycles in which nothing changed for it."""

    start_s: Annotated[float, "When the stretch begins."]
    end_s: Annotated[float, "When it ends. An actuator's rows tile its time in the mission."]
    cycles: Annotated[int, "Its length in cycles."]
    actuator: Annotated[str, "The loop."]
    sensor: Annotated[str, "The sensor paired with it; empty if none."]
    state: Annotated[str, "`served`, `open_loop` or `stopped`."]
    cause: Annotated[
        str,
        "Why it is not served: `no_sensor`, `uplink`, `downlink`, `cpu`, `sensing_rate`, "
        "`max_cost`, `policy`, `latency`, `handover`, `restart_delay`, `no_hub` or `destroyed`.",
    ]
    bottleneck: Annotated[
        str, "What limits a paired loop most: `uplink`, `downlink`, `cpu` or `sensing_rate`."
    ]
    bandwidth_hz: Annotated[float, "Its share of the band."]
    downlink_power_w: Annotated[float, "Its share of the hub's power."]
    cpu_hz: Annotated[float, "Its share of the CPU."]
    cner_bits: Annotated[float, "The CNER in force: bits of command a cycle."]
    bound_cost: Annotated[
        float,
        "The paper's bound at that CNER; the safety limit where the formula is infinite. Empty "
        "unless served.",
    ]
    expected_cost: Annotated[float, "The coder's mean cost from its covariance, where known."]
    realized_cost: Annotated[float, "The mean of xᵀQx + uᵀRu as simulated. Empty while stopped."]
    achievable_cost: Annotated[
        float, "The least cost of any coder at that CNER through its sensor, as the bound."
    ]
    planned_cost: Annotated[float, "The planning curve at that CNER, as the bound."]
    floor_cost: Annotated[
        float, "The cost with unlimited bits: tr(WS), and more through a noisy sensor."
    ]
    needed_bits: Annotated[float, "The CNER that stability needs."]
    safety_limit: Annotated[float, "The cost in one cycle past which the loop is stopped."]
    incident: Annotated[bool, "Whether the stretch ended in a safety stop."]
    least_charge: Annotated[
        float,
        "The least that the mission cost charges for a cycle: the cost with unlimited bits over "
        "`link.delay` if that is past the safety limit, the limit if a sensor's noise puts "
        "it there, and otherwise 0.",
    ] = 0.0
    efficiency: Annotated[
        float | None,
        "The bit/s/Hz that the busier of its two links needs for that CNER on its band.",
    ] = None
    uplink_margin_db: Annotated[
        float | None, "The fade margin of a moving uplink: its mean gain over the one planned for."
    ] = None
    downlink_margin_db: Annotated[float | None, "The same for the downlink."] = None
    lost_cycles: Annotated[int | None, "The served cycles whose command was lost on the way."] = (
        None
    )
    state_names: Annotated[
        Sequence[str] | None,
        "The plant's states. This and the next three are empty while stopped, and for a plant "
        "like the paper's that has no `limits` or `saturation`.",
    ] = None
    state_units: Annotated[
        Sequence[str] | None, "Their units in the next two columns, where angles are in degrees."
    ] = None
    rms_error: Annotated[Floats | None, "Each state's root mean square."] = None
    peak_error: Annotated[Floats | None, "Each state's greatest size."] = None


class DecisionRow(NamedTuple):
    """One decision of the hub."""

    time_s: Annotated[float, "When the snapshot was taken."]
    trigger: Annotated[
        str,
        "The strongest reason for it: `start`, `topology`, `parameter`, `motion` or `epoch`. A "
        "row with `no_hub` only marks such a time while the hub is gone.",
    ]
    rollback: Annotated[bool, "Whether I and the learning rate were rolled back."]
    candidates: Annotated[int | None, "I: the pairings that the policy set out to try."]
    learning_rate: Annotated[float, "The actor's learning rate."]
    loss: Annotated[float, "The actor's training loss; empty without an update."]
    planned_cost: Annotated[float, "The sum of the served loops' planning curves."]
    lower_bound: Annotated[float, "No pairing serves the same loops for less."]
    wall_s: Annotated[float, "Real time spent deciding."]
    served: Annotated[int, "Loops that the decision serves."]
    shed: Annotated[int, "Loops that it does not."]
    bandwidth_hz: Annotated[float, "The hub's bandwidth."]
    downlink_power_w: Annotated[float, "The hub's downlink power."]
    cpu_hz: Annotated[float, "The hub's CPU."]
    bandwidth_price: Annotated[float, "Planned cost saved by one more hertz of bandwidth."]
    power_price: Annotated[float, "Planned cost saved by one more watt."]
    cpu_price: Annotated[float, "Planned cost saved by one more hertz of CPU."]
    rescued: Annotated[bool, "Whether a search overruled the learning policy's pairing."]
    cost_gap: Annotated[
        float | None,
        "Proven by its search: at most this part of the cost could be saved while serving as much "
        "priority. Empty without a search.",
    ] = None
    priority_gap: Annotated[
        float | None, "Likewise, at most this part of the priority that could be served is missed."
    ] = None
    stopped_short: Annotated[
        bool, "Whether that search reached `orchestrator.work_limit` before its proof."
    ] = False
    loose_bound: Annotated[bool, "Whether the search for `lower_bound` did."] = False


class NodeRow(NamedTuple):
    """The hub or a live node, at a decision."""

    time_s: Annotated[float, "A decision's time."]
    id: Annotated[str, "The node, or `hub`."]
    kind: Annotated[str, "`hub`, `sensor` or `actuator`."]
    x_m: Annotated[float, "Metres east."]
    y_m: Annotated[float, "Metres north."]
    gain: Annotated[float | None, "|h|² of its link, less any rise in noise from a hazard."] = None
    range_m: Annotated[float | None, "A sensor's range in force."] = None
    battery_j: Annotated[float | None, "The energy left in its battery."] = None
    altitude_m: Annotated[float | None, "With `terrain`: its antenna's height above sea level."] = (
        None
    )
    diffraction_db: Annotated[float | None, "With `terrain`: what the ground costs its link."] = (
        None
    )


class EventRow(NamedTuple):
    """Something that happened, by the script or by itself."""

    time_s: Annotated[float, "The cycle boundary at which it took effect."]
    kind: Annotated[
        str,
        "A scripted action's key, `note`, or one that emerges: `release`, `destroyed`, "
        "`battery_flat`, `random_failure`, `repair`, `range_enter`, `range_exit`, "
        "`hazard_start`, `hazard_end`, `shed`, `served`, `safety_stop`, `restart`, `relief`, "
        "`goal_met`, `goal_missed`.",
    ]
    id: Annotated[str, "The node, hazard or goal concerned; the actuator for a range crossing."]
    detail: Annotated[str, "What happened, in words."]
    note: Annotated[str, "The script's note."]
    scripted: Annotated[bool, "Whether the script caused it."]
    sensor: Annotated[
        str, "The sensor of a range crossing, or through which a loop is `served`."
    ] = ""
    cause: Annotated[
        str,
        "Why a loop is `shed` or a goal missed; the hazard that `destroyed` a node; the state "
        "whose limit brought a `safety_stop`.",
    ] = ""
    key: Annotated[str, "The dotted key of a `set` or a `ramp`."] = ""
    value: Annotated[float | None, "Its new or final value in SI, if that is a number."] = None
    start_value: Annotated[float | None, "The value from which a `ramp` starts."] = None
    ramp_s: Annotated[float | None, "How long a `ramp` takes."] = None


class HazardRow(NamedTuple):
    """A hazard's outline."""

    time_s: Annotated[float, "From when the outline holds; a row only where it changes."]
    id: Annotated[str, "The hazard."]
    effects: Annotated[str, "What it does, in words."]
    destroys: Annotated[bool, "Whether it destroys sensors or actuators."]
    outline: Annotated[str, "Its shape as WKT in local metres; empty once it is gone."]


class TraceRow(NamedTuple):
    """One cycle of a traced loop."""

    time_s: Annotated[float, "When the cycle begins."]
    actuator: Annotated[str, "A loop that was asked for with `--trace`."]
    cost: Annotated[float, "xᵀQx + uᵀRu in this cycle."]
    bits: Annotated[float, "Bits sent in this cycle."]
    state: Annotated[Floats, "The state vector x."]
    command: Annotated[Floats, "The input u as it was applied, after any loss or saturation."]


Row = LoopRow | DecisionRow | NodeRow | EventRow | HazardRow | TraceRow
