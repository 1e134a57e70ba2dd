"""Each claim of the paper as a set of checks, the same on every layout."""

import numpy as np

from twin.core.arrays import Floats
from twin.studies.paper.claim_wording import at_ends, by_draws, signed, with_interval
from twin.studies.paper.experiments import Results
from twin.studies.paper.fixed import tightness_plant
from twin.studies.paper.schemes import LOAC, OPTIMUM, PAIRING_SCHEMES, RATE_SCHEMES
from twin.studies.paper.statistics import ALIKE, FEW, Contrast, Median, costs, share_exceeds
from twin.studies.paper.sweep import Sweep
from twin.studies.paper.verdicts import Check, Claim, both, either, negated

# The paper's words as numbers: "near" or "saturates" is within the first, "markedly" is beyond the
# second, and a loss has converged once it has made the third part of its whole fall.
NEAR, MARKED, CONVERGED = 0.02, 0.05, 0.9
SMOOTHING_EPOCHS = 10
_SETTLING_EPOCHS = 100
_CLAIMED_EPOCHS = 1500
_TIGHTNESS_BITS = (1.5, 2.0, 3.0, 4.0, 6.0)
_SATURATED_MHZ = 1.0


def judge(results: Results) -> list[Claim]:
    """The paper's claims on the layout of ``results``, in the paper's order."""
    sweep = Sweep(results.draws)
    return [
        _tightness(results),
        _convergence(results),
        *_solvers(sweep),
        _beaten(sweep, "pairing", "LOAC always beats the pairing heuristics.", PAIRING_SCHEMES),
        _comm_first(sweep),
        _change_of_lead(sweep),
        _cca_between(sweep),
        _beaten(
            sweep, "rates", "LOAC is markedly better than each rate scheme.", RATE_SCHEMES, True
        ),
        *_rates_with_bandwidth(sweep),
        _beaten(
            sweep,
            "rates",
            "max-min-margin is markedly better than the other two.",
            RATE_SCHEMES[:2],
            True,
            "max-min-margin",
        ),
        _gap_from_pairing(sweep),
        _beaten(sweep, "control-aware", "LOAC is markedly better than QoS.", ("qos",), True),
        _beaten(sweep, "control-aware", "LOAC is better than CCA-DA.", ("cca-da",)),
        *_limits(results),
    ]


def _is_near(contrast: Contrast) -> Check:
    loses_many = share_exceeds(contrast.lost, contrast.draws, FEW)
    return negated(either((contrast.median.exceeds(NEAR), loses_many)))


def _beaten(
    sweep: Sweep,
    figure: str,
    statement: str,
    rivals: tuple[str, ...],
    markedly: bool = False,
    winner: str = LOAC,
) -> Claim:
    rows = {rival: sweep.against(rival, winner) for rival in rivals}
    checks = [
        contrast.median.exceeds(MARKED) if markedly else contrast.is_worse()
        for row in rows.values()
        for contrast in row.values()
    ]
    each = "; ".join(f"{rival} {at_ends(row, not markedly)}" for rival, row in rows.items() if row)
    return Claim(figure, statement, checks, sweep.noted(f"Over {winner}: {each}", checks, *rivals))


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
    checks: list[Check] = []
    findings = []
    for mhz in results.setup.ends_mhz:
        table = results.training[results.training["bandwidth_mhz"] == mhz].dropna()
        first = table["loss"].iloc[:SMOOTHING_EPOCHS].mean()
        level = table["loss"].rolling(_SETTLING_EPOCHS, min_periods=1).mean()
        last = level.iloc[-1]
        settled = table["epoch"][level <= first - CONVERGED * (first - last)].min()
        checks.append(bool(last < first and settled <= _CLAIMED_EPOCHS))
        when = f"by epoch {settled:,.0f}" if last < first else "never"
        findings.append(f"{when} at {mhz:g} MHz ({first:.2f} to {last:.2f})")
    return Claim(
        "training",
        f"The loss converges within {_CLAIMED_EPOCHS:,} epochs, with little or ample bandwidth.",
        checks,
        f"{CONVERGED:.0%} of the fall is made " + "; ".join(findings),
    )


def _solvers(sweep: Sweep) -> list[Claim]:
    loac, sca = sweep.against(LOAC, OPTIMUM), sweep.against("sca", OPTIMUM)
    most_lost = max((contrast.lost for contrast in loac.values()), default=0)
    near = [_is_near(contrast) for contrast in loac.values()]
    short = [contrast.median.exceeds(MARKED) for contrast in sca.values()]
    gap = f"Over the optimum: {at_ends(loac, True)}. Draws lost: at most {most_lost}"
    return [
        Claim("solvers", "LOAC comes near exhaustive search.", near, sweep.noted(gap, near, LOAC)),
        Claim(
            "solvers",
            "SCA with rounding falls markedly short of it.",
            short,
            sweep.noted(f"Over the optimum: {at_ends(sca, True)}", short, "sca"),
        ),
    ]


def _comm_first(sweep: Sweep) -> Claim:
    row = sweep.against("comm-first", OPTIMUM, [sweep.low])
    checks, finding = [_is_near(contrast) for contrast in row.values()], ""
    if row:
        finding = (
            f"Over the optimum: {at_ends(row)}. Draws lost: {row[sweep.low].lost}. The CPU already "
            f"limits every loop in {sweep.cpu_bound('comm-first', sweep.low):.0%} of the others"
        )
    statement = "With little bandwidth, comm-first is near the optimum."
    return Claim("pairing", statement, checks, sweep.noted(finding, checks, "comm-first"))


def _change_of_lead(sweep: Sweep) -> Claim:
    pair = ("compute-first", "comm-first")
    row = sweep.against(*pair)
    checks = []
    if len(row) > 1:
        checks = [row[min(row)].is_worse(), sweep.at(pair[1], pair[0], max(row)).is_worse()]
    return Claim(
        "pairing",
        "As bandwidth grows, the lead passes from comm-first to compute-first.",
        checks,
        sweep.noted(f"compute-first over comm-first: {at_ends(row, True)}", checks, *pair),
    )


def _cca_between(sweep: Sweep) -> Claim:
    pure = ("comm-first", "compute-first")
    where = sweep.testable("cca", *pure)
    checks = [
        either(
            both(sweep.at("cca", lower, mhz).is_worse(), sweep.at(upper, "cca", mhz).is_worse())
            for lower, upper in (pure, pure[::-1])
        )
        for mhz in where
    ]
    each = "; ".join(f"over {name}: {at_ends(sweep.against('cca', name, where))}" for name in pure)
    finding = sweep.noted(f"cca {each}", checks, "cca", *pure)
    return Claim("pairing", "CCA with ω = 0.3 lies between the two.", checks, finding)


def _rates_with_bandwidth(sweep: Sweep) -> list[Claim]:
    """From the least to the greatest bandwidth at which the rate problem can be tested."""
    rises: list[Check] = []
    stays: list[Check] = []
    rise = stay = ""
    if len(where := sweep.testable(*RATE_SCHEMES)) > 1:
        low, high = min(where), max(where)
        span = f"from {low:g} to {high:g} MHz"
        total, fair, best = (
            sweep.widening(name, low, high) for name in ("max-sum-rate", "max-min-rate", OPTIMUM)
        )
        gap = sweep.at("max-min-rate", OPTIMUM, high).median
        rises, stays = [total.is_worse()], [gap.exceeds(MARKED), fair.median.exceeds(-MARKED)]
        rise = f"{with_interval(total.median)} {span}, {by_draws(total)}"
        stay = (
            f"{with_interval(fair.median)} {span}, where the optimum moves by "
            f"{signed(best.median.value)}. It ends {with_interval(gap)} over the optimum"
        )
    return [
        Claim("rates", statement, checks, sweep.noted(finding, checks, *RATE_SCHEMES))
        for statement, checks, finding in (
            ("The cost of max-sum-rate rises with bandwidth.", rises, rise),
            ("The cost of max-min-rate stays high and hardly falls with bandwidth.", stays, stay),
        )
    ]


def _gap_from_pairing(sweep: Sweep) -> Claim:
    """comm-first has the same pairing and the best allocation, so its gap is the pairing's."""
    checks, finding = [], ""
    if sweep.high in sweep.testable("max-min-margin"):
        margin, repaired, best = (
            sweep.costs(name, sweep.high) for name in ("max-min-margin", "comm-first", OPTIMUM)
        )
        gap = np.isfinite(margin) & (margin > best * (1 + ALIKE))
        part = Median.of((repaired[gap] - best[gap]) / (margin[gap] - best[gap]))
        checks = [both(share_exceeds(int(gap.sum()), len(gap), FEW), part.exceeds(0.5))]
        finding = (
            f"At {sweep.high:g} MHz, {with_interval(part).replace('+', '')} of the gap remains "
            f"under (P3), in the {gap.sum()} draws that have one"
        )
    statement = "With ample bandwidth, its gap comes mainly from its pairing."
    return Claim("rates", statement, checks, sweep.noted(finding, checks, "max-min-margin"))


def _limits(results: Results) -> list[Claim]:
    setup = results.setup
    fast, slow, unlimited = max(setup.cpus_ghz), min(setup.cpus_ghz), max(setup.sensing_bits)

    def series(mhz: float, cpu_ghz: float = fast, sensing_bits: float = unlimited) -> Floats:
        return costs(results.limits, bandwidth_mhz=mhz, cpu_ghz=cpu_ghz, sensing_bits=sensing_bits)

    def limited(cpu_ghz: float, sensing_bits: float) -> dict[float, Contrast]:
        return {
            mhz: Contrast.of(series(mhz, cpu_ghz, sensing_bits), series(mhz))
            for mhz in setup.bandwidths_mhz
        }

    low, high = setup.ends_mhz
    sensing = {bits: limited(fast, bits) for bits in setup.sensing_bits if bits < unlimited}
    cpu = limited(slow, unlimited)
    before = Contrast.of(series(_SATURATED_MHZ, slow), series(low, slow)).median
    after = Contrast.of(series(high, slow), series(_SATURATED_MHZ, slow)).median
    return [
        Claim(
            "limits",
            "A finite sensing rate raises the cost.",
            [either(contrast.is_worse() for contrast in row.values()) for row in sensing.values()],
            "; ".join(f"{bits:,.0f} bits a cycle: {at_ends(row)}" for bits, row in sensing.items()),
        ),
        Claim(
            "limits",
            "A slower CPU raises the cost.",
            [contrast.is_worse() for contrast in cpu.values()],
            f"{slow:g} GHz over {fast:g} GHz: {at_ends(cpu)}",
        ),
        Claim(
            "limits",
            f"At {slow:g} GHz the cost saturates beyond about {_SATURATED_MHZ:g} MHz.",
            [after.exceeds(-NEAR)],
            f"{with_interval(before)} from {low:g} to {_SATURATED_MHZ:g} MHz, then "
            f"{with_interval(after)} to {high:g} MHz",
        ),
    ]
