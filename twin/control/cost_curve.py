"""A loop's cost as a function of its CNER: all that the critic knows of a plant and its coder."""

import math
from dataclasses import dataclass

_ROOT_STEPS = 100
_ROOT_TOLERANCE = 1e-13


@dataclass(frozen=True)
class CostCurve:
    """cost(D) = floor + Σⱼ scales[j] / (2^(slopes[j]·(D − min_bits)) − 1), for D > min_bits.

    Scales and slopes are positive, so the curve is smooth, convex and falling, with a pole at
    ``min_bits``. The paper's bound (15) is one term with slope 2/n; the exact curve and a real
    coder's are fitted with a few. D is the CNER of equation (14), in bits a cycle.
    """

    floor: float
    """The cost with unlimited bits: in the bound, Tr(Σ_v S)."""
    min_bits: float
    """The rate that stability needs, in bits a cycle: in the bound, log2|det A|. It is negative for
    a plant that is stable without control.
    """
    scales: tuple[float, ...]
    """Each term's size, as a cost: in the bound, n·N(v)·|det M|^(1/n)."""
    slopes: tuple[float, ...]
    """Each term's rate of decay, per bit: in the bound, 2/n."""

    def cost(self, cner_bits: float) -> float:
        """The mean cost of a cycle.

        Args:
            cner_bits: The CNER D, in bits a cycle.

        Returns:
            The cost; infinite at and below ``min_bits``, where condition (18) fails.
        """
        margin = (cner_bits - self.min_bits) * math.log(2)
        if margin <= 0:
            return math.inf
        excess = 0.0
        for term, slope in enumerate(self.slopes):
            excess += self.scales[term] * math.exp(-slope * margin) / -math.expm1(-slope * margin)
        return self.floor + excess

    def bits_for(self, cost: float) -> float:
        """The inverse of `cost`.

        Args:
            cost: The mean cost of a cycle that is not to be passed.

        Returns:
            The least CNER that costs no more, in bits a cycle; infinite if none does.
        """
        room = cost - self.floor
        terms = [term for term in zip(self.scales, self.slopes, strict=True) if term[0] > 0]
        if room < 0 or (room == 0 and terms):
            return math.inf
        # The root lies beyond that of each term alone, and from there Newton's steps only rise.
        margin = max((math.log1p(scale / room) / slope for scale, slope in terms), default=0.0)
        for _ in range(_ROOT_STEPS if 0 < margin < math.inf else 0):
            excess, fall = -room, 0.0
            for scale, slope in terms:
                w = math.exp(-slope * margin) / -math.expm1(-slope * margin)
                excess, fall = excess + scale * w, fall + scale * slope * w * (1 + w)
            if excess <= _ROOT_TOLERANCE * margin * fall:
                break
            margin += excess / fall
        return self.min_bits + margin / math.log(2)


def paper_curve(states: int, entropy_bits: float, noise_variance: float) -> CostCurve:
    """The bound (15) for the paper's own plants: B = Q = I, R = 0 and white Gaussian noise.

    There S = M = I and N(v) = σ², so it is nσ² + nσ² / (2^(2(D − log2|det A|)/n) − 1).

    Args:
        states: n.
        entropy_bits: The intrinsic entropy log2|det A|, in bits a cycle.
        noise_variance: σ², the variance of the noise on each state.

    Returns:
        The curve.
    """
    floor = states * noise_variance
    return CostCurve(floor, entropy_bits, (floor,), (2 / states,))
