"""The rows of the loops table, made for many loops at once."""

import math
from typing import Any

import numpy as np

from twin.control.loop.closed_loop import STATES
from twin.core.arrays import Floats, Ints
from twin.core.columns import Objects, objects
from twin.engine.processes.loop_accounts import SERVED, UNCOUNTED, Accounts, causes_of
from twin.engine.world.clock import Clock
from twin.records.recorder import ColumnsByName
from twin.records.state_errors import COLUMNS as ERROR_COLUMNS

_STATE_NAMES = objects(STATES)


def ended_rows(accounts: Accounts, loops: Ints, clock: Clock, incident: bool) -> ColumnsByName:
    """The columns of `LoopRow`, for the open stretches of these loops."""
    share, row, terms = accounts.share[loops], accounts.open[loops], accounts.terms[loops]
    end = accounts.cycle[loops].astype(float)
    served = (row.state == SERVED).nonzero()[0]
    costs = np.full((len(loops), 3), np.nan)
    if len(served):
        found = _costs(terms.whole[served], terms.only_curve[served], share.cner_bits[served])
        np.copyto(found[:, 2], planned := share.planned_cost[served], where=~np.isnan(planned))
        costs[served] = np.where(np.isfinite(found), found, terms.safety_limit[served, None])
    margins_db: Floats = np.full((len(loops), 2), np.nan)
    for index in share.links.nonzero()[0].tolist():
        margins_db[index] = [link.margin_db for link in share.links[index]]
    errors = np.empty((len(loops), len(ERROR_COLUMNS)), object)
    for index in row.errors.nonzero()[0].tolist():
        errors[index] = objects(terms.whole[index].errors(*row.errors[index], row.cycles[index]))
    lost: Any = row.lost_cycles
    if lost.min() == UNCOUNTED:
        lost = objects([None if count == UNCOUNTED else count for count in lost.tolist()])
    return {
        "start_s": (end - row.cycles) * clock.cycle_ns / 1e9,
        "end_s": end * clock.cycle_ns / 1e9,
        "cycles": row.cycles,
        "actuator": accounts.name[loops],
        "sensor": share.sensor,
        "state": _STATE_NAMES[row.state],
        "cause": causes_of(row.state, row.is_linked, share.cause),
        "bottleneck": share.bottleneck,
        "bandwidth_hz": share.bandwidth_hz,
        "downlink_power_w": share.downlink_power_w,
        "cpu_hz": share.cpu_hz,
        "cner_bits": share.cner_bits,
        "bound_cost": costs[:, 0],
        "expected_cost": row.expected_sum / row.cycles,
        "realized_cost": row.realized_sum / row.cycles,
        "achievable_cost": costs[:, 1],
        "planned_cost": costs[:, 2],
        "floor_cost": terms.floor_cost,
        "needed_bits": terms.needed_bits,
        "safety_limit": terms.safety_limit,
        "incident": np.full(len(loops), incident),
        "least_charge": terms.least_charge,
        "efficiency": share.efficiency,
        "uplink_margin_db": margins_db[:, 0],
        "downlink_margin_db": margins_db[:, 1],
        "lost_cycles": lost,
        **dict(zip(ERROR_COLUMNS, errors.T, strict=True)),
    }


def _costs(terms: Objects, only_curve: Floats, cner_bits: Floats) -> Floats:
    """`LoopTerms.costs` for each loop as a row, to the last bit."""
    floor, min_bits, scale, slope = only_curve.T
    margin, costs = (cner_bits - min_bits) * math.log(2), np.empty((len(terms), 3))
    # NumPy's own exponential rounds differently on some processors.
    powers = np.where(is_plain := margin > 0, -slope * margin, -1.0).tolist()
    left, gone = (np.fromiter(map(each, powers), float) for each in (math.exp, math.expm1))
    costs[:] = (floor + scale * left / -gone)[:, None]
    for loop in (~is_plain).nonzero()[0].tolist():
        costs[loop] = terms[loop].costs(cner_bits.item(loop))
    return costs
