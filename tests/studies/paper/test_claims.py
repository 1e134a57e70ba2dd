"""The logic of each verdict, on planted costs: a world as the paper tells it, then spoilt."""

import math
from itertools import product

import numpy as np
import pandas as pd
import pytest

from twin.studies.paper.claims import judge
from twin.studies.paper.experiments import Results
from twin.studies.paper.schemes import RATE_SCHEMES
from twin.studies.paper.setup import Setup
from twin.studies.paper.verdicts import FAILS, HOLDS, IN_PART, UNDECIDED, UNTESTABLE

INF = math.inf
MHZ = (0.5, 1.0, 1.5)
SETUP = Setup(bandwidths_mhz=MHZ, actors_mhz=MHZ, sensing_bits=(INF, 12_000.0))
BY_DRAW = np.linspace(1, 3, SETUP.draws)
OPTIMUM = np.array([20.0, 12.0, 10.0])
# Multiples of the optimum at each bandwidth. The last two are the optimum under a limit.
AS_TOLD = {
    "exhaustive": 1,
    "loac": 1,
    "sca": 1.3,
    "comm-first": (1.01, 1.1, 1.4),
    "compute-first": (2, 1.3, 1.1),
    "cca": (1.5, 1.2, 1.2),
    "max-sum-rate": (1.5, 3, 4),
    "max-min-rate": (1.5, 2.5, 3),
    "max-min-margin": (1.1, 1.2, 1.45),
    "qos": 2,
    "cca-da": 1.5,
    "slow cpu": (1.1, 1.25, 1.5),
    "slow sensing": (1, 1.1, 1.2),
}
LIMITS = {"exhaustive": (1.0, INF), "slow cpu": (0.8, INF), "slow sensing": (1.0, 12_000.0)}


def first(draws, multiple, rest):
    """One multiple in the first draws, and another in the rest."""
    table = np.full((SETUP.draws, len(MHZ)), rest, float)
    table[:draws] = multiple
    return table


def world(changes=(), gaps=(0.01,) * 5, settling_epochs=(200, 200, 200)):
    draws, limits = [], []
    for (name, multiple), (column, mhz) in product(
        (AS_TOLD | dict(changes)).items(), enumerate(MHZ)
    ):
        cost = (BY_DRAW[:, None] * OPTIMUM * np.asarray(multiple))[:, column]
        # One series runs backwards, since nothing promises the order of the rows.
        rows = pd.DataFrame({"draw": range(len(cost)), "cost": cost, "bandwidth_mhz": mhz})
        rows = rows[:: -1 if name == "exhaustive" else 1]
        draws.append(rows.assign(scheme=name, cpu_bound=False))
        if name in LIMITS:
            limits.append(rows.assign(cpu_ghz=LIMITS[name][0], sensing_bits=LIMITS[name][1]))
    epoch = np.arange(1, SETUP.epochs + 1)
    training = pd.concat(
        pd.DataFrame({"bandwidth_mhz": mhz, "epoch": epoch, "loss": np.exp(-epoch / settling)})
        for mhz, settling in zip(MHZ, settling_epochs, strict=True)
    )
    tightness = pd.DataFrame(
        {"cner_bits": [1.5, 2, 3, 4, 6], "bound_cost": 1.0, "achievable_cost": 1 + np.array(gaps)}
    )
    tables = (pd.concat(parts, ignore_index=True) for parts in (draws, limits))
    return Results(SETUP, tightness, pd.DataFrame(), training.reset_index(drop=True), *tables)


def claim(results, words):
    (found,) = (each for each in judge(results) if words in each.statement)
    return found


def test_every_claim_holds_in_the_world_that_the_paper_tells_of():
    assert [each.verdict for each in judge(world())] == [HOLDS] * 18


@pytest.mark.parametrize(
    ("words", "changes", "verdict"),
    [
        ("near exhaustive", {"loac": 1.03}, FAILS),
        ("near exhaustive", {"loac": (1.03, 1.01, 1)}, IN_PART),
        ("near exhaustive", {"loac": first(50, 1.1, 1)}, UNDECIDED),
        ("near exhaustive", {"loac": first(3, 1000, 1)}, HOLDS),
        ("near exhaustive", {"loac": first(3, INF, 1)}, HOLDS),
        ("near exhaustive", {"loac": first(10, INF, 1)}, UNDECIDED),
        ("near exhaustive", {"loac": first(25, INF, 1)}, FAILS),
        ("near exhaustive", {"loac": first(90, INF, 1)}, FAILS),
        ("SCA", {"sca": 1.04}, FAILS),
        ("SCA", {"sca": first(3, 1000, 1)}, FAILS),
        ("SCA", {"sca": first(55, 1.3, 1)}, UNDECIDED),
        ("SCA", {"sca": (1.3, 1, 1)}, IN_PART),
        ("SCA", {"sca": first(90, INF, 1)}, HOLDS),
        ("always beats", {"compute-first": (2, 1.3, 1)}, IN_PART),
        ("always beats", {"compute-first": first(3, 1000, 1)}, IN_PART),
        ("always beats", {"compute-first": first(30, INF, 1)}, HOLDS),
        ("always beats", {"loac": 3}, FAILS),
        ("comm-first is near", {"comm-first": (1.1, 1, 1)}, FAILS),
        ("comm-first is near", {"comm-first": first(60, INF, 1)}, UNTESTABLE),
        ("lead passes", {"comm-first": 3}, IN_PART),
        ("lead passes", {"compute-first": 3}, IN_PART),
        ("lead passes", {"comm-first": (3, 2, 1)}, FAILS),
        ("lies between", {"cca": 1}, FAILS),
        ("lies between", {"cca": 3}, FAILS),
        ("lies between", {"cca": (1.5, 1.2, 3)}, IN_PART),
        ("lies between", {"cca": first(50, 3, (1.5, 1.2, 1.2))}, UNDECIDED),
        ("each rate scheme", {"max-min-margin": 1.04}, IN_PART),
        ("each rate scheme", dict.fromkeys(RATE_SCHEMES, 1.04), FAILS),
        ("each rate scheme", dict.fromkeys(RATE_SCHEMES, first(45, INF, 1)), FAILS),
        ("rises with", {"max-sum-rate": 1.5}, FAILS),
        ("rises with", {"max-sum-rate": 30 / OPTIMUM}, FAILS),
        ("rises with", {"max-sum-rate": first(3, (1.5, 3, 400), 30 / OPTIMUM)}, FAILS),
        ("rises with", {"max-sum-rate": first(50, (1.5, 3, 4), 1.5)}, UNDECIDED),
        ("rises with", {"max-sum-rate": (INF, 3, 4)}, HOLDS),
        ("rises with", {"max-sum-rate": (INF, INF, 4)}, UNTESTABLE),
        ("stays high", {"max-min-rate": 1.5}, IN_PART),
        ("stays high", {"max-min-rate": 1}, FAILS),
        ("other two", {"max-min-rate": AS_TOLD["max-min-margin"]}, IN_PART),
        ("other two", {"max-min-margin": 5}, FAILS),
        ("its gap", {"max-min-margin": 2}, FAILS),
        ("its gap", {"max-min-margin": 1, "comm-first": 1}, FAILS),
        ("its gap", {"max-min-margin": first(50, 2, 1.45)}, UNDECIDED),
        ("QoS", {"qos": 1.04}, FAILS),
        ("QoS", {"qos": (INF, 2, 2)}, HOLDS),
        ("QoS", {"qos": first(99, INF, 2)}, UNTESTABLE),
        ("CCA-DA", {"cca-da": 1.01}, HOLDS),
        ("CCA-DA", {"cca-da": 1.0001}, FAILS),
        ("CCA-DA", {"cca-da": first(50, 1.5, 1), "loac": 1.2}, UNDECIDED),
        ("sensing rate", {"slow sensing": 1}, FAILS),
        ("sensing rate", {"slow sensing": first(3, 1000, 1)}, FAILS),
        ("slower CPU", {"slow cpu": 1}, FAILS),
        ("slower CPU", {"slow cpu": (1, 1.25, 1.5)}, IN_PART),
        ("saturates", {"slow cpu": 1.25}, FAILS),
        ("saturates", {"slow cpu": first(5, (1.1, 1000, 1.5), (1.1, 1.25, 1.5))}, HOLDS),
    ],
)
def test_a_spoilt_world_changes_the_verdict(words, changes, verdict):
    assert claim(world(changes), words).verdict == verdict


def test_an_infeasible_rate_problem_leaves_its_five_claims_untested():
    seldom = {name: first(84, INF, AS_TOLD[name]) for name in RATE_SCHEMES}
    for each in judge(world(seldom)):
        assert each.verdict == (UNTESTABLE if each.figure == "rates" else HOLDS)
        assert ("feasible in at most 16%" in each.finding) == (each.figure == "rates")


def test_a_bandwidth_left_out_is_named():
    assert "at 0.5 MHz" in claim(world({"qos": (INF, 2, 2)}), "QoS").finding.split("feasible")[1]


@pytest.mark.parametrize(
    ("gaps", "verdict"), [((INF, 0.5, 0.1, 0.03, 0), IN_PART), ((0.06,) * 5, FAILS)]
)
def test_tightness(gaps, verdict):
    assert claim(world(gaps=gaps), "close to the bound").verdict == verdict


# A loss of exp(−epoch / τ) has made 90% of its fall after 2.3 τ, plus 50 epochs of averaging.
@pytest.mark.parametrize(
    ("settling_epochs", "verdict"),
    [((600,) * 3, HOLDS), ((660, 1, 600), IN_PART), ((660,) * 3, FAILS), ((-5000,) * 3, FAILS)],
)
def test_convergence(settling_epochs, verdict):
    assert claim(world(settling_epochs=settling_epochs), "converges").verdict == verdict
