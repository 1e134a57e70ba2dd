"""What a loop carries in one cycle."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from twin.core.arrays import Floats


@dataclass(frozen=True)
class Timing:
    """The three phases of a cycle."""

    uplink_s: float
    compute_s: float
    downlink_s: float


def link_bits(
    time_s: float, bandwidth_hz: ArrayLike, received_w: ArrayLike, noise_w_per_hz: float
) -> Floats:
    """Shannon's bits in ``time_s``; zero without bandwidth. Block length is neglected."""
    bandwidth = np.asarray(bandwidth_hz, dtype=float)
    snr = np.asarray(received_w) / (noise_w_per_hz * np.where(bandwidth > 0, bandwidth, 1.0))
    return np.asarray(time_s * bandwidth * np.log1p(snr) / np.log(2))
