"""Listing the assignments whose value is within some room of the least.

Any other assignment differs from the cheapest by *chains* that share no column. In a chain one
actuator takes another's column, that one takes a third's, and so on, until the last takes an idle
column or the first one's. Each chain adds a value of its own that is never negative. So the chains
that fit in the room are listed first, and then the sets of them that do.
"""

import math

import numpy as np

from twin.core.arrays import Floats, Ints
from twin.core.jit import kernel


@kernel
def list_chains(
    first: Ints, column: Ints, reduced: Floats, taken: Ints, rents: Floats, room: float, most: int
) -> tuple[Ints, Ints, Floats, int]:
    """Lists the chains that add less than ``room``.

    Args:
        first: Where each actuator's options begin, and then their number.
        column: Each option's column.
        reduced: Each option's reduced cost.
        taken: Each actuator's option in the cheapest assignment.
        rents: What leaving each column idle adds.
        room: See above.
        most: It gives up after this many looks at options, or a hundredth as many links.

    Returns:
        The options that the chains take, one chain after another; where each chain begins among
        those, and then their number; what each adds; and the looks: ``most`` if it gave up.
    """
    actuators, size = len(taken), most // 100
    links, starts, added = np.empty(size, np.int64), np.zeros(size + 1, np.int64), np.empty(size)
    owner, moving = np.full(len(rents), -1), np.zeros(actuators, np.int64)
    for k in range(actuators):
        owner[column[taken[k]]] = k
    # By depth in the chain being followed: who moves, its option, and the sum before it.
    mover, option = np.zeros(actuators, np.int64), np.zeros(actuators, np.int64)
    before = np.zeros(actuators)
    count = looks = 0
    for head in range(actuators):
        rent = rents[column[taken[head]]]
        depth, mover[0], option[0], moving[head] = 0, head, first[head] - 1, 1
        while depth >= 0:
            k, looks = mover[depth], looks + 1
            option[depth] += 1
            e = option[depth]
            if e == first[k + 1]:
                moving[k], depth = 0, depth - 1
                continue
            if looks >= most or starts[count] + depth >= size:
                return links[:0], starts[:1], added[:0], most
            total, ousted = before[depth] + reduced[e], owner[column[e]]
            if total >= room or ousted == k:
                continue
            if ousted >= 0 and not moving[ousted]:
                # If the head's column may not stay idle, only a ring will do.
                if ousted > head or total + rent < room:
                    depth += 1
                    mover[depth], option[depth] = ousted, first[ousted] - 1
                    before[depth], moving[ousted] = total, 1
                continue
            # A ring is listed once: from its first actuator.
            is_ring = ousted == head
            for d in range(1, depth + 1):
                is_ring = is_ring and mover[d] > head
            if is_ring or (ousted < 0 and total + rent < room):
                for d in range(depth + 1):
                    links[starts[count] + d] = option[d]
                added[count] = total if is_ring else total + rent
                starts[count + 1] = starts[count] + depth + 1
                count += 1
    return links[: starts[count]], starts[: count + 1], added[:count], looks


@kernel
def combine_chains(
    links: Ints,
    spans: Ints,
    uses: Floats,
    spare: Floats,
    actuator: Ints,
    column: Ints,
    taken: Ints,
    columns: int,
    most_rows: int,
    most_looks: int,
) -> tuple[Ints, int, bool]:
    """Lists the assignments, made of the cheapest and any chains, that keep within some limits.

    Args:
        links: As from `list_chains`.
        spans: Where each chain begins and ends among the links. It is quickest if the chains that
            change most for what they add come first.
        uses: By chain, how much more it uses of each limit. The first is the value that it adds,
            which must be positive.
        spare: What the cheapest assignment leaves of each limit; negative if it overruns it.
        actuator: By option.
        column: By option.
        taken: Each actuator's option in the cheapest assignment.
        columns: How many there are.
        most_rows: It stops at this many assignments.
        most_looks: It stops after this many looks at a chain.

    Returns:
        Each assignment's options as a row, the looks, and whether the list is complete.
    """
    chains, limits = uses.shape
    # The most of each limit that any chain from here on gives back for a unit of added value.
    refund = np.zeros((chains + 1, limits))
    for n in range(chains - 1, -1, -1):
        for c in range(1, limits):
            refund[n, c] = max(refund[n + 1, c], -uses[n, c] / uses[n, 0])
    rows, now = np.empty((most_rows, len(taken)), np.int64), taken.copy()
    claimed = np.zeros(columns, np.int64)
    # By depth: the chain that was added, and what is left of the limits before it.
    chosen, left = np.zeros(len(taken) + 1, np.int64), np.empty((len(taken) + 1, limits))
    for c in range(limits):
        left[0, c] = spare[c]
    count = depth = looks = n = 0
    is_new = True
    while looks < most_looks:
        if is_new:
            least = math.inf
            for c in range(limits):
                least = min(least, left[depth, c])
            if least >= 0:
                if count == most_rows:
                    break
                for k in range(len(now)):
                    rows[count, k] = now[k]
                count += 1
        room, is_new = left[depth, 0], False
        while n < chains and uses[n, 0] >= room:
            n, looks = n + 1, looks + 1
        looks += limits
        is_hopeless = n == chains
        for c in range(1, limits):
            is_hopeless |= left[depth, c] + room * refund[n, c] < 0
        if is_hopeless:
            if depth == 0:
                return rows[:count], looks, True
            depth -= 1
            n = chosen[depth]
            for i in range(spans[n, 0], spans[n, 1]):
                now[actuator[links[i]]] = taken[actuator[links[i]]]
                claimed[column[links[i]]] = 0
        else:
            # A chain that could not be made up for is not worth trying out.
            is_new = True
            for c in range(limits):
                left[depth + 1, c] = left[depth, c] - uses[n, c]
                is_new &= left[depth + 1, c] + left[depth + 1, 0] * refund[n + 1, c] >= 0
            for i in range(spans[n, 0], spans[n, 1] if is_new else 0):
                k = actuator[links[i]]
                is_new &= now[k] == taken[k] and claimed[column[links[i]]] == 0
            if is_new:
                for i in range(spans[n, 0], spans[n, 1]):
                    now[actuator[links[i]]], claimed[column[links[i]]] = links[i], 1
                chosen[depth], depth = n, depth + 1
        n += 1
    return rows[:count], looks, False
