"""A loop's cost as a function of its CNER: all that the critic knows of a plant and its coder."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class CostCurve:
    """cost(D) = floor + Σⱼ scales[j] / (2^(slopes[j]·(D − min_bits)) − 1), for D > min_bits.

    Scales and slopes are positive, so the curve is smooth, convex and falling, with a pole at
    ``min_bits``. The paper's bound is one term with slope 2/n; the exact curve and a real coder's
    are fitted with a few. A plant that is stable without control has a negative ``min_bits``.
    """

    floor: float
    min_bits: float
    scales: tuple[float, ...]
    slopes: tuple[float, ...]

    def cost(self, cner_bits: float) -> float:
        """The cost at a CNER: infinite at and below ``min_bits``."""
        margin = (cner_bits - self.min_bits) * math.log(2)
        if margin <= 0:
            return math.inf
        return self.floor + sum(
            scale * math.exp(-slope * margin) / -math.expm1(-slope * margin)
            for scale, slope in zip(self.scales, self.slopes, strict=True)
        )


def paper_curve(states: int, entropy_bits: float, noise_variance: float) -> CostCurve:
    """The paper's bound for its own plants: Q = I, R = 0 and white Gaussian noise."""
    floor = states * noise_variance
    return CostCurve(floor, entropy_bits, (floor,), (2 / states,))
