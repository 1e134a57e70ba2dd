"""`twin calibrate` on files as people have them, and what it writes."""

import json

import numpy as np
import pandas as pd
import pytest
from pyproj import Transformer

import twin
from tests.cli.builders import twin_command
from tests.engine.builders import PLANT
from tests.studies.channel_fit.surveys import HEIGHT_M, LAT, LON, in_degrees, survey
from twin.engine.processes.link_gains import LinkGains
from twin.engine.world.deployment import World

STATION = ("--station", f"{LAT},{LON}", "--height", HEIGHT_M)


@pytest.fixture(scope="module")
def small():
    return survey(1, count=40, sigma_db=0)


def fitted(tmp_path, table, station=(LAT, LON), **options):
    table.to_csv(tmp_path / "survey.csv", index=False)
    return twin.calibrate(tmp_path / "survey.csv", station, HEIGHT_M, **options).summary


def law(summary):
    return pytest.approx((summary["exponent"], summary["loss_db"]), abs=0.02)


@pytest.mark.slow
def test_the_reported_error_is_that_of_the_gains_in_a_run_with_another_origin(tmp_path):
    table = in_degrees(survey(2, count=700, sigma_db=8, noise_db=1))
    table = table.rename(columns={"path_loss_db": "Path loss <b> ($x$)"})
    table[:600].to_csv(tmp_path / "fit.csv", index=False)
    table[600:].to_csv(tmp_path / "test.csv", index=False)
    outcome = twin_command(
        *("calibrate", tmp_path / "fit.csv", *STATION, "--test", tmp_path / "test.csv"),
        *("--read", "columns.loss=Path loss <b> ($x$)", "--averaged", "--out", tmp_path / "out"),
    )
    assert outcome.code == 0, outcome.err
    summary = json.loads((tmp_path / "out/calibration.json").read_text(encoding="utf-8"))
    assert summary["model"] == "log_distance_with_map"
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 3
    assert "loss <b>" not in page
    assert all(f"{summary['held_out_rmse_db']:.2f} dB" in text for text in (page, outcome.out))

    rows = table[600:].itertuples()
    nodes = [{"id": row.Index, "position": {"lat": row.lat, "lon": row.lon}} for row in rows]
    scenario = {
        "extends": tmp_path / "out/channel.yaml",
        "origin": {"lat": LAT - 0.1, "lon": LON + 0.5},
        "hub": {"position": {"lat": LAT, "lon": LON}, "height": HEIGHT_M},
        "channel": {"fading": "none", "shadowing": None},
        "actuators": [node | {"plant": PLANT} for node in nodes],
    }
    link_gains = LinkGains(World(twin.load(scenario)))
    errors_db = table.iloc[600:, 0] + 10 * np.log10(link_gains.read(0, 0).gains)
    assert np.sqrt(np.mean(errors_db**2)) == pytest.approx(summary["held_out_rmse_db"], abs=2e-3)


@pytest.mark.parametrize(
    ("heading", "of_loss", "options"),
    [
        ("PL (dB)", lambda loss: loss, {}),
        ("pathloss", lambda loss: -loss, {}),
        ("path_gain", lambda loss: -loss, {}),
        ("RSRP [dBm]", lambda loss: 15 - loss, {"link_budget": 15}),
        ("rssiDbm", lambda loss: 15 - loss, {"link_budget": "15dBm"}),
        ("Rx power (dBW)", lambda loss: -15 - loss, {"link_budget": 15}),
        ("received_power_mW", lambda loss: 10 ** (-loss / 10), {"link_budget": 0}),
    ],
)
def test_usual_headings_and_units_give_the_same_law(tmp_path, small, heading, of_loss, options):
    table = in_degrees(small)
    table[heading] = of_loss(table.pop("path_loss_db"))
    found = fitted(tmp_path, table, **options)
    assert (found["exponent"], found["loss_db"]) == law(fitted(tmp_path, small, (0, 0)))


def test_metres_and_map_grids_give_the_same_law(tmp_path, small):
    degrees = in_degrees(small)
    x, y = Transformer.from_crs(4326, 3879, always_xy=True).transform(degrees.lon, degrees.lat)
    for found in (
        fitted(tmp_path, small.assign(x=small.x + 50, y=small.y - 20), "50m,-20m"),
        fitted(tmp_path, small, "60.2deg,24.9deg"),
        fitted(tmp_path, small.assign(x=x, y=y), read={"crs": "EPSG:3879"}),
    ):
        assert (found["exponent"], found["loss_db"]) == law(fitted(tmp_path, degrees))


def test_rows_that_are_no_readings_are_left_out_and_named(tmp_path, small):
    clean = in_degrees(small)
    rows = [(90, 0, 0), (90, LAT + 1, LON), (90, 999, 999), (90, None, LON), (None, LAT, LON)]
    rows += [(0, LAT + 0.002, LON), (999, LAT, LON)]
    found = fitted(tmp_path, pd.concat([clean, pd.DataFrame(rows, columns=clean.columns)]))
    assert (found["exponent"], found["loss_db"]) == law(fitted(tmp_path, clean))
    assert sum("left out line 4" in each for each in found["warnings"]) == len(rows)


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda table: table[:6], (), "10 different places"),
        (lambda table: table.drop(columns="path_loss_db"), (), "--read columns.power"),
        (lambda table: table.rename(columns={"path_loss_db": "rssi"}), (), "exponent of -"),
        (lambda table: table.assign(path_loss_db=100), (), "exponent of"),
        (None, ("--station", f"{LON},{LAT}"), "check the order"),
        (None, ("--station", f"{LAT + 0.5},{LON}"), "check --station"),
        (None, ("--station", "60.2"), "two coordinates"),
        (None, ("--height", "0"), "--height"),
        (None, ("--carrier", "868"), "add its unit"),
        (None, ("--link-budget", "20"), "needs no --link-budget"),
        (None, ("--floor", "50"), "check --floor"),
        (None, ("--read", "colums.loss=a"), "did you mean `columns`"),
        (None, ("--read", "decimal=dot"), "decimal"),
    ],
)
def test_bad_input_is_refused_with_its_cause(tmp_path, small, change, options, cause):
    (change or pd.DataFrame)(in_degrees(small)).to_csv(path := tmp_path / "s.csv", index=False)
    outcome = twin_command("calibrate", path, *STATION, *options, "--out", tmp_path / "out")
    assert (outcome.code, cause in outcome.err) == (2, True), outcome.err
    assert not (tmp_path / "out").exists()


def test_a_station_that_may_be_metres_or_degrees_is_refused(small):
    with pytest.raises(twin.InputError, match="write 50m,20m"):
        twin.calibrate(small, "50,20", HEIGHT_M)


def test_only_an_earlier_calibration_is_replaced(tmp_path, small):
    for height_m in (20, 30):
        twin.calibrate(small, (0, 0), height_m, tmp_path / "out")
    assert "heights: [30.0, 30.0]" in (tmp_path / "out/channel.yaml").read_text()
    (tmp_path / "channel.yaml").write_text("mine")
    with pytest.raises(twin.InputError, match="none wrote here"):
        twin.calibrate(small, (0, 0), HEIGHT_M, tmp_path)
    assert (tmp_path / "channel.yaml").read_text() == "mine"
