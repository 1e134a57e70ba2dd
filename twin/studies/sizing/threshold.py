"""Finding where a test that passes for large amounts stops passing."""

import math
from collections.abc import Callable

from twin.core import limits

Test = Callable[[float], bool]

_LONGEST_STRIDE = 1e3


def least_passing(
    passes: Test,
    guess: float,
    most: float,
    tolerance: float,
    stride: float = 2.0,
    only_upwards: bool = False,
) -> float | None:
    """An amount that passes, within ``tolerance`` of one that does not; None if ``most`` fails.

    It steps from the guess by a factor that is squared each time, then bisects the logarithm.
    """
    low = high = guess = min(guess, most)
    if passes(guess):
        if only_upwards:
            return guess
        while passes(low := _tidy(high / stride)):
            high, stride = low, min(stride**2, _LONGEST_STRIDE)
            if high < guess / _LONGEST_STRIDE and passes(0.0):
                return 0.0
            if high < guess / limits.MAX_MAGNITUDE:
                return high
    else:
        while not passes(high := min(_tidy(low * stride), most)):
            if high == most:
                return None
            low, stride = high, min(stride**2, _LONGEST_STRIDE)
    while high > low * (1 + tolerance):
        middle = _tidy(math.sqrt(low * high))
        low, high = (low, middle) if passes(middle) else (middle, high)
    return high


def _tidy(amount: float) -> float:
    """To five figures, so that the amount printed is the very amount that was run."""
    return float(f"{amount:.5g}")
