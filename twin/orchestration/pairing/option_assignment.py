"""The cheapest assignment of some options, or a bound on it where they are crowded.

The exact method can take K² looks at each actuator's options. Where each has hundreds, an auction
takes its place. Any rents on the sensors give a bound, so the proof does not rest on how it ends.
"""

import math
from typing import NamedTuple

import numpy as np

from twin.core.arrays import Floats, Ints
from twin.core.jit import kernel
from twin.orchestration.assignment import assign_in_order
from twin.orchestration.pairing.auction import auction
from twin.orchestration.pairing.options import Options
from twin.orchestration.settings import EXACT_LOOPS

# Options are crowded beyond both of these: in all, and for each actuator.
CROWDED_OPTIONS, CROWDED_EACH = 40_000, 40
# An auction stops after this many looks at each option, or in all: a second or two.
_MOST_LOOKS_EACH, _MOST_LOOKS = 500, 1_000_000_000


class Solved(NamedTuple):
    """An assignment. Any other is worth at least ``value``, plus the reduced costs of its options,
    plus the rents of the columns that it leaves idle."""

    taken: Ints
    """Each actuator's option; all -1 if the options allow no assignment."""
    value: float
    reduced: Floats
    rents: Floats
    looks: int


def is_crowded(options: Options) -> bool:
    """Whether there are too many for the exact method, or to price them all at every step."""
    most = max(CROWDED_OPTIONS, CROWDED_EACH * options.actuators)
    return options.actuators > EXACT_LOOPS and len(options.place) > most


def assign_options(options: Options, value: Floats) -> Solved:
    """The cheapest assignment for these values. If they are crowded, it may be a little dearer."""
    if is_crowded(options) and options.counts().all():
        first, column = options.first(), options.column
        most = min(_MOST_LOOKS_EACH * len(value), _MOST_LOOKS)
        taken, rents, looks = auction(first, options.actuator, column, value, options.columns, most)
        if taken is not None:
            # Nobody competes for a loop's own shedding, so a rent on that only blurs the bound.
            rents[column[options.place < 0]] = 0.0
            least, reduced = _reduce(first, column, value, rents)
            return Solved(taken, least - math.fsum(rents), reduced, rents, looks)
    counts, order = options.counts(), np.arange(options.actuators)
    if options.actuators > EXACT_LOOPS and counts.all():
        # Loops that buy much care most which sensor they get, so later ones seldom oust them.
        order = np.argsort(-np.minimum.reduceat(value, np.cumsum(counts) - counts), kind="stable")
    taken, reduced, rents, looks = assign_in_order(
        options.actuator, options.column, value, order, options.columns
    )
    total = math.inf if (taken < 0).any() else float(value[taken].sum())
    return Solved(taken, total, reduced, rents, looks)


@kernel
def _reduce(first: Ints, column: Ints, value: Floats, rents: Floats) -> tuple[float, Floats]:
    """With the rents added: the sum of each actuator's least value, and each option's excess."""
    total, reduced = 0.0, np.empty(len(value))
    for k in range(len(first) - 1):
        least = math.inf
        for e in range(first[k], first[k + 1]):
            reduced[e] = value[e] + rents[column[e]]
            least = min(least, reduced[e])
        for e in range(first[k], first[k + 1]):
            reduced[e] -= least
        total += least
    return total, reduced
