"""The schemes' costs by bandwidth: where a claim about them can be tested, and on which draws."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from twin.core.arrays import Floats
from twin.studies.paper.schemes import LOAC, OPTIMUM, RATE_SCHEMES
from twin.studies.paper.statistics import Contrast
from twin.studies.paper.verdicts import Check

# These attack (P1) itself, so a draw that they lose is a failure of the method, not of its problem.
_SOLVERS = (LOAC, "sca")


class Sweep:
    """``draws`` has a row for each scheme, bandwidth and draw."""

    def __init__(self, draws: pd.DataFrame) -> None:
        self._rows = dict(iter(draws.sort_values("draw").groupby(["scheme", "bandwidth_mhz"])))
        self._bandwidths_mhz: list[float] = sorted(set(draws["bandwidth_mhz"]))
        self.low, self.high = self._bandwidths_mhz[0], self._bandwidths_mhz[-1]

    def costs(self, scheme: str, mhz: float) -> Floats:
        return self._rows[scheme, mhz]["cost"].to_numpy(float)

    def cpu_bound(self, scheme: str, mhz: float) -> float:
        """The part of the draws served in which the CPU limits every loop."""
        bound = self._rows[scheme, mhz]["cpu_bound"].to_numpy(float)
        return float(bound[np.isfinite(self.costs(scheme, mhz))].mean())

    def feasible(self, scheme: str, mhz: float) -> float:
        """The part of the draws in which the scheme's own problem has a solution."""
        return float(np.isfinite(self.costs(OPTIMUM if scheme in _SOLVERS else scheme, mhz)).mean())

    def testable(self, *schemes: str) -> list[float]:
        """The bandwidths at which each was run and has a solution in at least half the draws."""
        return [
            mhz
            for mhz in self._bandwidths_mhz
            if all(
                (name, mhz) in self._rows and self.feasible(name, mhz) >= 0.5 for name in schemes
            )
        ]

    def at(self, scheme: str, reference: str, mhz: float) -> Contrast:
        return self.contrast((scheme, mhz), (reference, mhz))

    def against(
        self, scheme: str, reference: str, among_mhz: Iterable[float] | None = None
    ) -> dict[float, Contrast]:
        """By bandwidth, wherever the two can be compared."""
        among = set(self._bandwidths_mhz if among_mhz is None else among_mhz)
        where = (mhz for mhz in self.testable(scheme, reference) if mhz in among)
        return {mhz: self.at(scheme, reference, mhz) for mhz in where}

    def widening(self, scheme: str, low_mhz: float, high_mhz: float) -> Contrast:
        return self.contrast((scheme, high_mhz), (scheme, low_mhz))

    def noted(self, finding: str, checks: Sequence[Check], *schemes: str) -> str:
        """The finding, if anything was checked, and where these schemes could not be tested."""
        notes = [finding] if checks else []
        for scheme in schemes:
            left_out = [mhz for mhz in self._bandwidths_mhz if self.feasible(scheme, mhz) < 0.5]
            if left_out:
                name = "The rate problem" if scheme in RATE_SCHEMES else f"The problem of {scheme}"
                most = max(self.feasible(scheme, mhz) for mhz in left_out)
                listed = ", ".join(f"{mhz:g}" for mhz in left_out)
                where = "every bandwidth" if left_out == self._bandwidths_mhz else f"{listed} MHz"
                notes.append(f"{name} is feasible in at most {most:.0%} of the draws at {where}")
        return ". ".join(dict.fromkeys(notes))

    def contrast(self, one: tuple[str, float], other: tuple[str, float]) -> Contrast:
        """Two schemes, each at a bandwidth, without draws whose rate problem is infeasible."""
        cost, reference = self.costs(*one), self.costs(*other)
        kept = np.ones(len(cost), bool)
        for scheme, mhz in (one, other):
            if scheme in RATE_SCHEMES:
                kept &= np.isfinite(self.costs(scheme, mhz))
        return Contrast.of(cost[kept], reference[kept])
