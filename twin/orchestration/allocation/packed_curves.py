"""Cost curves as arrays."""

import math
import operator
from collections.abc import Sequence

import numpy as np

from twin.control.cost_curve import CostCurve
from twin.core.arrays import Floats, Ints


class PackedCurves:
    """The fields of some curves, with a row for each. Get one from `pack_curves`."""

    def __init__(self, curves: Sequence[CostCurve]) -> None:
        self.curves = tuple(curves)
        self.floor = np.array([curve.floor for curve in curves], float)
        self.min_bits = np.array([curve.min_bits for curve in curves], float)
        most = max((len(curve.scales) for curve in curves), default=0)
        self.terms = np.zeros((len(curves), most, 2))
        """By curve and term: the scale, and the slope in nats a bit. Zeros pad them."""
        for c, curve in enumerate(curves):
            self.terms[c, : len(curve.scales), 0] = curve.scales
            self.terms[c, : len(curve.slopes), 1] = curve.slopes
        self.terms[:, :, 1] *= math.log(2)

    def costs(self, curve: Ints, cner_bits: Floats) -> Floats:
        """`CostCurve.cost` for some of the curves, each at its own CNER."""
        margin, terms = cner_bits - self.min_bits[curve], self.terms[curve]
        with np.errstate(all="ignore"):
            parts = terms[:, :, 0] / np.expm1(terms[:, :, 1] * margin[:, None])
            costs = self.floor[curve] + parts.sum(axis=1, where=terms[:, :, 0] != 0)
        return np.where(margin > 0, costs, np.inf)


_latest = [PackedCurves(())]


def pack_curves(curves: Sequence[CostCurve]) -> PackedCurves:
    """Packs curves, unless they are the same objects as last time. Do not write to the arrays."""
    packed = _latest[0]
    if len(curves) != len(packed.curves) or not all(map(operator.is_, curves, packed.curves)):
        packed = _latest[0] = PackedCurves(curves)
    return packed
