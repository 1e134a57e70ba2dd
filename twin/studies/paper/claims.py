"""Each claim of the paper as a set of checks. The verdict follows from how many of them pass."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from twin.arrays import Floats
from twin.studies.paper.fixed import tightness_plant
from twin.studies.paper.run import Results
from twin.studies.paper.schemes import LOAC, OPTIMUM, PAIRING_SCHEMES, RATE_SCHEMES
from twin.studies.paper.statistics import Contrast, costs

# The paper's words as numbers: "near" or "saturates" is within the first, "markedly" is beyond the
# second, and a loss has converged once it has made the third part of its whole fall.
NEAR, MARKED, CONVERGED = 0.02, 0.05, 0.9
SMOOTHING_EPOCHS = 10
_SETTLING_EPOCHS = 100
_CLAIMED_EPOCHS = 1500
_MOST_LISTED = 3
_TIGHTNESS_BITS = (1.5, 2.0, 3.0, 4.0, 6.0)
_SATURATED_MHZ = 1.0
_ALIKE = 1e-4


@dataclass(frozen=True)
class Claim:
    figure: str
    statement: str
    checks: Sequence[bool]
    finding: str

    @property
    def verdict(self) -> str:
        if all(self.checks):
            return "holds"
        return "holds in part" if any(self.checks) else "does not hold"


def judge(results: Results) -> list[Claim]:
    sweep = _Sweep(results)
    return [
        _tightness(results),
        _convergence(results),
        *_solvers(sweep),
        *_pairing(sweep),
        *_rates(sweep),
        sweep.beaten("control-aware", "LOAC is markedly better than QoS.", ["qos"], MARKED),
        sweep.beaten("control-aware", "LOAC is better than CCA-DA.", ["cca-da"], 0.0),
        *_limits(results),
    ]


def signed(part: float) -> str:
    if np.isnan(part):
        return "no shared draw"
    text = f"{part:+,.0%}" if abs(part) >= 1 else f"{part:+.1%}"
    return "0%" if text[1:] == "0.0%" else text.replace("-", "−")


def _each_or_range(shares: list[float], shown: Callable[[float], str] = signed) -> str:
    if len(shares) <= _MOST_LISTED or not all(map(math.isfinite, shares)):
        return ", ".join(map(shown, shares))
    return " to ".join(dict.fromkeys((shown(min(shares)), shown(max(shares)))))


def _listed(contrasts: Iterable[Contrast]) -> str:
    return _each_or_range([contrast.excess for contrast in contrasts])


class _Sweep:
    """The schemes' costs at the bandwidths that have an actor of their own."""

    def __init__(self, results: Results) -> None:
        self.draws, self.judged_mhz = results.draws, results.setup.actors_mhz
        self.low, self.high = results.setup.ends_mhz

    def costs(self, scheme: str, mhz: float) -> Floats:
        return costs(self.draws, scheme=scheme, bandwidth_mhz=mhz)

    def at(self, scheme: str, reference: str, mhz: float) -> Contrast:
        return Contrast.of(self.costs(scheme, mhz), self.costs(reference, mhz))

    def against(self, scheme: str, reference: str) -> list[Contrast]:
        return [self.at(scheme, reference, mhz) for mhz in self.judged_mhz]

    def widening(self, scheme: str) -> Contrast:
        return Contrast.of(self.costs(scheme, self.high), self.costs(scheme, self.low))

    def lost(self, scheme: str, mhz: float) -> float:
        """The part of the draws that the scheme fails although some pairing is feasible."""
        feasible = np.isfinite(self.costs(OPTIMUM, mhz))
        return float((np.isinf(self.costs(scheme, mhz)) & feasible).mean())

    def is_near_optimum(self, scheme: str, mhz: float) -> bool:
        return self.at(scheme, OPTIMUM, mhz).excess <= NEAR and self.lost(scheme, mhz) <= NEAR

    def gap(self, scheme: str, bandwidths_mhz: Sequence[float]) -> str:
        contrasts = [self.at(scheme, OPTIMUM, mhz) for mhz in bandwidths_mhz]
        typical = _each_or_range([contrast.typical for contrast in contrasts])
        lost = _each_or_range([self.lost(scheme, mhz) for mhz in bandwidths_mhz], "{:.0%}".format)
        return (
            f"{_listed(contrasts)} over the optimum (median {typical}); loses {lost} of the draws"
        )

    def beaten(self, figure: str, statement: str, rivals: Sequence[str], by: float) -> Claim:
        contrasts = {rival: self.against(rival, LOAC) for rival in rivals}
        checks = [contrast.is_worse(by) for row in contrasts.values() for contrast in row]
        finding = "; ".join(f"{rival} {_listed(row)}" for rival, row in contrasts.items())
        return Claim(figure, statement, checks, f"Over LOAC: {finding}")


def _tightness(results: Results) -> Claim:
    rows = results.tightness.set_index("cner_bits").loc[list(_TIGHTNESS_BITS)]
    gaps = (rows["achievable_cost"] / rows["bound_cost"] - 1).tolist()
    each = ", ".join(
        f"{signed(gap)} at {bits:g}" for bits, gap in zip(rows.index, gaps, strict=True)
    )
    return Claim(
        "tightness",
        "The achievable cost is close to the bound at every CNER.",
        [gap <= MARKED for gap in gaps],
        f"Over the bound: {each} bits. Below {tightness_plant().stabilising_bits:.2f} bits the "
        "bound is finite but nothing holds the plant",
    )


def _convergence(results: Results) -> Claim:
    checks, findings = [], []
    for mhz in results.setup.ends_mhz:
        table = results.training[results.training["bandwidth_mhz"] == mhz].dropna()
        first = table["loss"].iloc[:SMOOTHING_EPOCHS].mean()
        level = table["loss"].rolling(_SETTLING_EPOCHS, min_periods=1).mean()
        last = level.iloc[-1]
        settled = table["epoch"][level <= first - CONVERGED * (first - last)].min()
        checks.append(bool(last < first and settled <= _CLAIMED_EPOCHS))
        findings.append(f"by epoch {settled:,.0f} at {mhz:g} MHz ({first:.2f} to {last:.2f})")
    return Claim(
        "training",
        f"The loss converges within {_CLAIMED_EPOCHS:,} epochs, with little or ample bandwidth.",
        checks,
        f"{CONVERGED:.0%} of the fall is made " + "; ".join(findings),
    )


def _solvers(sweep: _Sweep) -> list[Claim]:
    return [
        Claim(
            "solvers",
            "LOAC comes near exhaustive search.",
            [sweep.is_near_optimum(LOAC, mhz) for mhz in sweep.judged_mhz],
            sweep.gap(LOAC, sweep.judged_mhz),
        ),
        Claim(
            "solvers",
            "SCA with rounding falls markedly short of it.",
            [contrast.is_worse(MARKED) for contrast in sweep.against("sca", OPTIMUM)],
            sweep.gap("sca", sweep.judged_mhz),
        ),
    ]


def _pairing(sweep: _Sweep) -> list[Claim]:
    low, high = sweep.low, sweep.high
    narrow = sweep.at("compute-first", "comm-first", low)
    wide = sweep.at("compute-first", "comm-first", high)
    rows = sweep.draws.query("scheme == 'comm-first' and bandwidth_mhz == @low")
    cpu_bound = rows["cpu_bound"][np.isfinite(rows["cost"])].astype(float).mean()
    rivals = [sweep.against("cca", rival) for rival in ("comm-first", "compute-first")]
    return [
        sweep.beaten("pairing", "LOAC always beats the pairing heuristics.", PAIRING_SCHEMES, 0.0),
        Claim(
            "pairing",
            "With little bandwidth, comm-first is near the optimum.",
            [sweep.is_near_optimum("comm-first", low)],
            f"At {low:g} MHz: {sweep.gap('comm-first', [low])}. In {cpu_bound:.0%} of those "
            "that it serves, the CPU already limits every loop",
        ),
        Claim(
            "pairing",
            "As bandwidth grows, the lead passes from comm-first to compute-first.",
            [narrow.is_worse(), sweep.at("comm-first", "compute-first", high).is_worse()],
            f"compute-first over comm-first: {signed(narrow.excess)} at {low:g} MHz "
            f"(median {signed(narrow.typical)}), "
            f"{signed(wide.excess)} at {high:g} MHz",
        ),
        Claim(
            "pairing",
            "CCA with ω = 0.3 lies between the two.",
            [one.excess * other.excess <= 0 for one, other in zip(*rivals, strict=True)],
            f"cca over comm-first {_listed(rivals[0])}; over compute-first {_listed(rivals[1])}",
        ),
    ]


def _rates(sweep: _Sweep) -> list[Claim]:
    span = f"from {sweep.low:g} to {sweep.high:g} MHz"
    total, fair = sweep.widening("max-sum-rate"), sweep.widening("max-min-rate")
    others = {name: sweep.against(name, "max-min-margin") for name in RATE_SCHEMES[:2]}
    margin, repaired, best = (
        sweep.costs(name, sweep.high) for name in ("max-min-margin", "comm-first", OPTIMUM)
    )
    served = np.isfinite(margin)
    by_scheme = np.array([sweep.costs(name, sweep.high)[served] for name in RATE_SCHEMES])
    alike = np.isclose(by_scheme, margin[served], rtol=_ALIKE).all(axis=0).mean()
    from_pairing = (repaired[served] - best[served]).sum() / (margin[served] - best[served]).sum()
    return [
        sweep.beaten(
            "rates", "LOAC is markedly better than each rate scheme.", RATE_SCHEMES, MARKED
        ),
        Claim(
            "rates",
            "The cost of max-sum-rate rises with bandwidth.",
            [total.is_worse()],
            f"{signed(total.excess)} {span}: up in {total.worse} draws, down in {total.better}",
        ),
        Claim(
            "rates",
            "The cost of max-min-rate stays high and hardly falls with bandwidth.",
            [sweep.at("max-min-rate", OPTIMUM, sweep.high).is_worse(MARKED), fair.excess > -MARKED],
            f"{signed(fair.excess)} {span}, where the optimum moves by "
            f"{signed(sweep.widening(OPTIMUM).excess)}",
        ),
        Claim(
            "rates",
            "max-min-margin is markedly better than the other two.",
            [contrast.is_worse(MARKED) for row in others.values() for contrast in row],
            "Over it: "
            + "; ".join(f"{name} {_listed(row)}" for name, row in others.items())
            + f". At {sweep.high:g} MHz all three cost the same in {alike:.0%} of the draws served",
        ),
        Claim(
            "rates",
            "With ample bandwidth, its gap comes mainly from its pairing.",
            [bool(from_pairing > 0.5)],
            f"At {sweep.high:g} MHz, {from_pairing:.1%} of the gap remains under (P3)",
        ),
    ]


def _limits(results: Results) -> list[Claim]:
    setup = results.setup
    fast, slow, unlimited = max(setup.cpus_ghz), min(setup.cpus_ghz), max(setup.sensing_bits)

    def series(mhz: float, cpu_ghz: float = fast, sensing_bits: float = unlimited) -> Floats:
        return costs(results.limits, bandwidth_mhz=mhz, cpu_ghz=cpu_ghz, sensing_bits=sensing_bits)

    low, high = setup.ends_mhz
    sensing = {
        bits: [Contrast.of(series(mhz, fast, bits), series(mhz)) for mhz in setup.actors_mhz]
        for bits in setup.sensing_bits
        if bits < unlimited
    }
    cpu = [Contrast.of(series(mhz, slow), series(mhz)) for mhz in setup.actors_mhz]
    before = Contrast.of(series(_SATURATED_MHZ, slow), series(low, slow))
    after = Contrast.of(series(high, slow), series(_SATURATED_MHZ, slow))
    return [
        Claim(
            "limits",
            "A finite sensing rate raises the cost.",
            [any(contrast.is_worse() for contrast in row) for row in sensing.values()],
            "; ".join(f"{bits:,.0f} bits a cycle: {_listed(row)}" for bits, row in sensing.items()),
        ),
        Claim(
            "limits",
            "A slower CPU raises the cost.",
            [contrast.is_worse() for contrast in cpu],
            f"{slow:g} GHz over {fast:g} GHz: {_listed(cpu)}",
        ),
        Claim(
            "limits",
            f"At {slow:g} GHz the cost saturates beyond about {_SATURATED_MHZ:g} MHz.",
            [after.excess >= -NEAR],
            f"{signed(before.excess)} from {low:g} to {_SATURATED_MHZ:g} MHz, then "
            f"{signed(after.excess)} to {high:g} MHz (median {signed(after.typical)})",
        ),
    ]
