"""Infeasible draws must neither flatter a scheme nor vanish."""

import math

import numpy as np
import pandas as pd
import pytest

from twin.studies.paper.fixed import tightness
from twin.studies.paper.statistics import Contrast, Median, curves, share_exceeds
from twin.studies.paper.verdicts import Claim

INF = math.inf


def test_a_scheme_that_loses_the_hard_draws_is_not_better_for_it():
    contrast = Contrast.of(np.array([2.0, 2.0, INF, INF]), np.array([1.0, 2.0, 50.0, INF]))
    assert contrast.excess == pytest.approx(1 / 3)
    assert contrast.median.value == 1
    assert (contrast.worse, contrast.better, contrast.lost, contrast.draws) == (2, 0, 1, 3)


def test_a_scheme_that_serves_nothing_is_worse_and_an_equal_one_is_not():
    served, lost = np.arange(1.0, 101), np.full(100, INF)
    assert Contrast.of(lost, served).is_worse() is True
    assert Contrast.of(served, lost).is_worse() is False
    assert Contrast.of(served * (1 + 1e-9), served).is_worse() is False


def test_three_draws_decide_nothing():
    contrast = Contrast.of(np.full(3, 100.0), np.ones(3))
    assert contrast.is_worse() is None
    assert contrast.median.exceeds(0.05) is None


# The ranks are those of the sign test's tables at 5%.
@pytest.mark.parametrize(
    ("count", "ends"), [(5, (-INF, INF)), (6, (1, 6)), (20, (6, 15)), (100, (40, 61))]
)
def test_the_interval_of_a_median(count, ends):
    assert Median.of(np.arange(count, 0.0, -1)) == ((count + 1) / 2, *ends)


def test_a_share_is_decided_where_the_sign_test_decides():
    checks = [share_exceeds(count, 100, 0.5) for count in (39, 40, 60, 61)]
    assert checks == [False, None, None, True]


def test_means_share_their_draws_and_medians_count_them_all():
    by_scheme = {"all": [1, 2, 3, 30], "most": [2, 4, 6, INF], "few": [1, INF, INF, INF]}
    rows = [
        (name, 1.0, draw, cost) for name, row in by_scheme.items() for draw, cost in enumerate(row)
    ]
    table = pd.DataFrame(rows, columns=["scheme", "bandwidth_mhz", "draw", "cost"])
    found = curves(table, ["scheme"]).set_index("scheme").loc[list(by_scheme)]
    assert found["mean_cost"].tolist() == pytest.approx([2, 4, math.nan], nan_ok=True)
    assert found["median_cost"].tolist() == [2.5, 5, INF]
    assert found["served_draws"].tolist() == [4, 3, 1]
    assert found["shared_draws"].tolist() == [3, 3, 0]


@pytest.mark.parametrize(
    ("checks", "verdict"),
    [
        ([True, True], "holds"),
        ([True, False], "holds in part"),
        ([True, None], "holds in part"),
        ([False, None], "does not hold"),
        ([None, None], "undecided"),
        ([], "not testable here"),
    ],
)
def test_a_verdict_follows_from_its_checks(checks, verdict):
    assert Claim("", "", checks, "").verdict == verdict


def test_the_tightness_figure_matches_tanakas_sdp():
    # Solved with CVXPY from the SDP of Tanaka et al., arXiv:1510.04214.
    table = tightness().set_index("cner_bits").loc[[1.2, 1.5, 2, 4, 8]]
    exact, bound = (
        [INF, 32.1676, 13.8849, 8.04134, 7.31606],
        [10.6586, 9.91779, 9.10511, 7.81331, 7.31558],
    )
    assert table["achievable_cost"].tolist() == pytest.approx(exact, rel=1e-3)
    assert table["bound_cost"].tolist() == pytest.approx(bound, rel=1e-5)
