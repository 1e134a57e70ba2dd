"""Infeasible draws must neither flatter a scheme nor vanish."""

import math

import numpy as np
import pandas as pd
import pytest

from twin.studies.paper.claims import Claim
from twin.studies.paper.fixed import tightness
from twin.studies.paper.statistics import Contrast, curves

INF = math.inf


def test_a_scheme_that_loses_the_hard_draws_is_not_better_for_it():
    contrast = Contrast.of(np.array([2.0, 2.0, INF, INF]), np.array([1.0, 2.0, 50.0, INF]))
    assert contrast == Contrast(excess=pytest.approx(1 / 3), typical=0.5, worse=2, better=0)
    assert contrast.is_worse(0.3)
    assert not contrast.is_worse(0.4)


def test_a_scheme_that_serves_nothing_is_worse_and_an_equal_one_is_not():
    served = np.array([1.0, 2.0])
    assert Contrast.of(np.full(2, INF), served).is_worse(0.05)
    assert not Contrast.of(served, np.full(2, INF)).is_worse()
    assert not Contrast.of(served * (1 + 1e-9), served).is_worse()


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
    [([True, True], "holds"), ([True, False], "holds in part"), ([False, False], "does not hold")],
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
