"""A sensor's battery, as an ideal store of energy. The paper has none."""


def mean_draw_w(idle_w: float, transmit_w: float, uplink_s: float, cycle_s: float) -> float:
    """The power that a sensor draws over a cycle in which it sends throughout the uplink phase.

    Args:
        idle_w: What it draws all the time.
        transmit_w: Its transmit power, or 0 while it is in no loop. The amplifier loses nothing.
        uplink_s: tᵘ, the length of the uplink phase.
        cycle_s: T, the length of the cycle.

    Returns:
        idle + transmit · tᵘ / T, in watts.
    """
    return idle_w + transmit_w * (uplink_s / cycle_s)


def spent_j(before_j: float, draw_w: float, elapsed_s: float) -> float:
    """The energy used in all, after a further time at a steady draw."""
    return before_j + draw_w * elapsed_s


def charge_j(capacity_j: float, used_j: float) -> float:
    """The energy that is left."""
    return max(capacity_j - used_j, 0.0)


def lifetime_s(capacity_j: float, used_j: float, draw_w: float) -> float:
    """How long the energy that is left lasts at a steady draw above zero."""
    return charge_j(capacity_j, used_j) / draw_w
