"""Telling when matrices that are read as discrete-time were meant as continuous-time."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from twin.core.arrays import Floats
from twin.core.errors import InputError


def looks_continuous(A: Floats) -> bool:
    """Sampling gives modes near +1; these signs of a derivative are rare after it."""
    modes = np.linalg.eigvals(A)
    flips_and_grows = (modes.real < 0) & (np.abs(modes) > 1)
    integrates = (np.diag(A) == 0) & ((A != 0).sum(axis=1) == 1)
    mostly_decays = modes.real.max() <= 0 and modes.real.min() < 0
    far_left = flips_and_grows.any() and (modes.real.min() < -2 or integrates.any())
    rings = (np.abs(modes.imag) > np.maximum(2, 10 * np.abs(modes.real))).any()
    return bool(mostly_decays or far_left or rings or (integrates.any() and np.trace(A) <= 0))


@contextmanager
def suspecting_continuous(A: Floats, may_be_continuous: bool) -> Iterator[None]:
    """If the block refuses a plant whose A looks continuous-time, that is given as the cause."""
    try:
        yield
    except InputError as error:
        if not (may_be_continuous and looks_continuous(A)):
            raise
        # The error's own advice, after its semicolon, would lead astray.
        symptom = str(error).partition(";")[0]
        raise InputError(
            f"A looks continuous-time; if it is, set `continuous: true`. Read as discrete-time, "
            f"{symptom}"
        ) from None
