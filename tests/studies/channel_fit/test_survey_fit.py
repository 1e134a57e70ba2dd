"""Calibration finds the truth of synthetic surveys, and its errors are honest."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.spatial.distance import cdist

import twin
from tests.studies.channel_fit.surveys import EXPONENT, HEIGHT_M, survey, true_loss_db
from twin.radio.path_loss import ENVIRONMENTS, path_gain
from twin.studies.channel_fit.held_out import folds_of
from twin.studies.channel_fit.kriging import Covariance, Residuals, krige


def summary(table, **options):
    return twin.calibrate(table, (0, 0), HEIGHT_M, **options).summary


def lengths_m(table):
    return np.sqrt(table.x**2 + table.y**2 + HEIGHT_M**2).to_numpy()


def level_error_db(found):
    return found["loss_db"] - true_loss_db(found["distance_m"])


def ring_road(seed, count=40, noise_db=4):
    """Too few places for a map, and no two of them close."""
    ground_m, bearing = np.geomspace(40, 2000, count), np.arange(count) * 2.4
    table = pd.DataFrame({"x": ground_m * np.sin(bearing), "y": ground_m * np.cos(bearing)})
    noise = np.random.default_rng(seed).normal(0, noise_db, count)
    return table.assign(path_loss_db=true_loss_db(lengths_m(table)) + noise)


def test_without_a_floor_the_law_is_that_of_least_squares():
    table = ring_road(1)
    found = summary(table)
    line = stats.linregress(
        10 * np.log10(lengths_m(table) / found["distance_m"]), table.path_loss_db
    )
    assert found["exponent"] == pytest.approx(line.slope, abs=1e-3)
    assert found["loss_db"] == pytest.approx(line.intercept, abs=0.01)
    assert found["exponent_error"] == pytest.approx(line.stderr, abs=1e-3)
    assert (found["model"], found["fading_db"], found["floor_db"]) == ("log_distance", 0, None)


def test_the_block_error_is_that_of_lines_that_never_saw_the_block():
    table = ring_road(2)
    found, decades = summary(table), np.log10(lengths_m(table))
    folds, errors = folds_of(table[["x", "y"]].to_numpy(), found["block_m"]), []
    for held in (folds == fold for fold in set(folds)):
        line = np.polyfit(decades[~held], table.path_loss_db[~held], 1)
        errors += list(table.path_loss_db[held] - np.polyval(line, decades[held]))
    assert found["held_out_rmse_db"] == pytest.approx(np.sqrt(np.mean(np.square(errors))), abs=0.01)


def test_under_a_floor_the_law_maximises_the_censored_likelihood():
    table = ring_road(3, count=48, noise_db=2)
    table["path_loss_db"] = table.path_loss_db.clip(upper=118)
    found, hidden = summary(table), table.path_loss_db == 118
    decibels = 10 * np.log10(lengths_m(table) / found["distance_m"])

    def deviance(values):
        law = stats.norm(values[0] + values[1] * decibels, np.exp(values[2]))
        return -np.where(hidden, law.logsf(118), law.logpdf(table.path_loss_db)).sum()

    loss_db, exponent, _ = optimize.minimize(deviance, [100, 3, 1], method="Nelder-Mead").x
    assert (found["floor_db"], found["hidden_readings"]) == (118, hidden.sum())
    assert found["exponent"] == pytest.approx(exponent, abs=0.02)
    assert found["loss_db"] == pytest.approx(loss_db, abs=0.1)


@pytest.mark.slow
def test_a_noise_floor_is_found_and_does_not_flatten_the_law():
    table = survey(4, count=1000, sigma_db=0, noise_db=6, noise_floor_db=110)
    found = summary(table)
    assert found["floor_db"] == pytest.approx(110, abs=1.2)
    assert found["exponent"] == pytest.approx(EXPONENT, abs=0.45)
    assert summary(table, floor="none")["exponent"] < EXPONENT - 0.7
    assert found["held_out_coverage"] == pytest.approx(0.9, abs=0.05)


def test_kriging_from_all_places_is_the_textbook_formula():
    rng = np.random.default_rng(5)
    places_m, points_m, values_db = (
        rng.uniform(0, 300, (25, 2)),
        rng.uniform(0, 300, (6, 2)),
        rng.normal(0, 6, 25),
    )
    among = 36 * np.exp(-cdist(places_m, places_m) / 80) + (4 + 1) * np.eye(25)
    towards = 36 * np.exp(-cdist(points_m, places_m) / 80)
    weights = towards @ np.linalg.inv(among)
    found = krige(Residuals(places_m, values_db, np.ones(25)), Covariance(6, 80, 2), points_m)
    np.testing.assert_allclose(found, [weights @ values_db, 36 - (weights * towards).sum(axis=1)])


@pytest.mark.slow
def test_shadowing_is_recovered_and_the_band_holds_on_unseen_readings():
    table = survey(6, count=4000, distance_m=60)
    found = summary(table[:2500], test=table[2500:])
    assert found["model"] == "log_distance_with_map"
    assert abs(found["exponent"] - EXPONENT) < 5 * found["exponent_error"] < 3
    assert found["scatter_db"] == pytest.approx(np.hypot(6, 2), rel=0.25)
    assert 30 < found["shadowing_distance_m"] < 120
    assert found["held_out_coverage"] == pytest.approx(0.9, abs=0.05)
    assert found["held_out_rmse_db"] < 0.85 * found["errors"]["test"]["log_distance"]["rmse_db"]


@pytest.mark.slow
def test_rayleigh_fading_is_left_to_the_run_and_does_not_lower_the_level():
    table = survey(7, count=2000, sigma_db=0, noise_db=0, rayleigh=True)
    found = summary(table)
    assert found["model"] == "log_distance"
    assert found["fading_db"] == pytest.approx(5.57, abs=0.7)
    assert abs(level_error_db(found)) < 0.8
    averaged = summary(table, averaged=True)
    assert level_error_db(averaged) == pytest.approx(2.51, abs=0.7)
    assert averaged["shadowing_db"] == pytest.approx(5.57, abs=0.7)


def test_scatter_that_is_not_skewed_stays_shadowing():
    table = survey(8, count=800, sigma_db=0, noise_db=5)
    found = summary(table[~(table[["x", "y"]] // 2).duplicated()])
    assert found["shadowing_db"] == found["scatter_db"] == pytest.approx(5, abs=0.7)
    assert found["fading_bias_db"] == 0


@pytest.mark.slow
def test_a_long_halt_counts_as_one_place():
    table = ring_road(9)
    halted = summary(pd.concat([table, table.iloc[[-1] * 100_000]]))
    passing = summary(table)
    for key in ("places", "exponent", "loss_db", "held_out_rmse_db", "floor_db"):
        assert halted[key] == pytest.approx(passing[key])


def test_received_power_takes_its_level_from_a_link_budget_or_from_the_model():
    table = ring_road(10)
    power = table.assign(rssi=23 - table.pop("path_loss_db"))
    measured = summary(ring_road(10))
    budgeted = summary(power, link_budget="23 dBm")
    assert (budgeted["level"], budgeted["loss_db"]) == ("link_budget", measured["loss_db"])
    found = summary(power, carrier="900 MHz")
    law_db = found["loss_db"] + 10 * found["exponent"] * np.log10(
        lengths_m(table) / found["distance_m"]
    )
    paper = path_gain(np.hypot(table.x, table.y), HEIGHT_M, 9e8, ENVIRONMENTS["paper"])
    assert law_db.mean() == pytest.approx(-10 * np.log10(paper).mean(), abs=0.02)
    assert found["exponent"] == measured["exponent"]
    assert any("only the shape" in each for each in found["warnings"])


def test_no_offset_is_refitted_to_a_test_file_and_it_changes_no_key():
    table, other = ring_road(11, noise_db=0), ring_road(11, count=17, noise_db=0)
    other["path_loss_db"] += 7
    fit = twin.calibrate(table, (0, 0), HEIGHT_M, test=other)
    assert fit.summary["held_out_rmse_db"] == pytest.approx(7, abs=0.01)
    assert any("7.0 dB above" in each for each in fit.summary["warnings"])
    assert fit.channel == twin.calibrate(table, (0, 0), HEIGHT_M).channel
    assert any("not held out" in each for each in summary(table, test=table)["warnings"])


def test_a_flying_radio_has_its_height_in_the_distance():
    table = ring_road(12).assign(agl=np.resize([50, 90, 130], 40))
    table["path_loss_db"] = true_loss_db(np.sqrt(table.x**2 + table.y**2 + (table.agl - 10) ** 2))
    found = twin.calibrate(table, (0, 0), 10).summary
    assert (found["exponent"], found["heights_m"]) == (EXPONENT, [50, 130])
