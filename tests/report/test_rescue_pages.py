"""Goals, wrecks, the hub's battery and lost packets, on the maps and in the panels."""

import numpy as np
import pytest

import twin
from tests.engine.builders import actuator, play
from tests.report.test_browser import on_map, opened, page_of, slide
from tests.report.test_maps import both, mapped, spans
from twin.report.analysis.battery_and_losses import battery_signal, lost_percent
from twin.report.analysis.findings import Findings
from twin.report.analysis.flat_panels import EMPTY, FLAT, dull_panels
from twin.report.exports.sheet import Sheets

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::twin.InputWarning")

HILL = {"ridges": [{"via": [[0, 200]], "height": 30, "width": 100}]}


def rescue(**keys):
    """`a` gets to (50, 0) at 5 s. `b` is overrun at (0, -25) at 2.5 s. The hub lasts 6 s."""

    def robot(name, end):
        return actuator(name, route={"via": [end], "speed": 10})

    fire = {"id": "fire", "circle": {"center": [0, -30], "radius": 5}, "destroys_actuators": True}
    story = {
        # So little power that the radio's share of the battery does not show.
        "hub": {"battery": "600 J", "airframe": {"power": 100}, "relief": {"gap": 2}}
        | {"downlink_power": 1e-3},
        "channel": {"doppler": True, "fading": "rayleigh"},
        "orchestrator": {"fade_margin": 10},
        "link": {"loss": 0.2},
        "terrain": HILL,
        "actuators": [robot("a", [50, 0]), robot("b", [0, -900])],
        "hazards": [fire],
        "goals": [
            {"id": "near", "actuator": "a", "reach": [50, 0], "within": 0},
            {"id": "far", "actuator": "b", "reach": [0, -900]},
            {"id": "up", "actuator": "a", "hold": {"until": 1, "max_outage": 1}},
        ],
    }
    return play(**story | keys)


@pytest.fixture(scope="module")
def swapped():
    return rescue(actuator_defaults={"safety_limit": 1e9})


@pytest.fixture(scope="module")
def hubless():
    return rescue(events=[{"at": 0, "fail": "hub"}])


@pytest.mark.slow
def test_the_replay_shows_goals_and_wrecks_in_their_time(browser, swapped, tmp_path):
    def shown():
        return [on_map(page, name) for name in ("goal", "goal met", "goal missed", "wrecks")]

    with opened(browser, page_of(swapped, tmp_path)) as page:
        assert shown() == [[(50, 0), (0, -900)], [], [], []]
        slide(page, 7)
        assert shown() == [[], [(50, 0)], [(0, -900)], [(0, pytest.approx(-25, abs=0.11))]]
        assert (len(on_map(page, "actuators")), on_map(page, "hub")) == (1, [])
        names = set(page.locator("#map-labels text").all_text_contents())
        assert {"✓ near", "✗ far", "b, wrecked"} <= names
        titles = set(page.locator("#panels h3").all_inner_texts())
        assert {"The hub's battery", "Lost packets"} <= titles


def test_the_still_map_holds_every_goal_with_its_outcome(swapped):
    figure = swapped.plot("map")
    figure.draw_without_rendering()
    names = " ".join(text.get_text() for text in figure.axes[0].texts if text.get_visible())
    assert all(name in names for name in ("✓ near", "✗ far", "b, wrecked"))
    assert figure.axes[0].get_ylim()[0] < -900


@both
def test_the_exported_maps_hold_goals_and_wrecks(swapped, tmp_path, format):
    found, goals = mapped(swapped, tmp_path, format), swapped.summary["goals"]
    met_s, wrecked_s = goals["near"]["time_s"], goals["far"]["missed_s"]
    assert (met_s, wrecked_s) == pytest.approx((5, 2.5), abs=0.011)
    assert spans(found[found.layer == "goals"], "subject", "kind") == [
        *(["near", "goal", 0, met_s], ["near", "goal_met", met_s, 10]),
        *(["far", "goal", 0, wrecked_s], ["far", "goal_missed", wrecked_s, 10]),
    ]
    assert spans(found[found.kind == "wreck"], "subject") == [["b", wrecked_s, 10]]
    # The goal's two features and its event; the wreck; a hold's event, where its robot was.
    for chosen, place_m in (
        (found.subject == "far", (0, -900)),
        (found.kind == "wreck", (0, -25)),
        (found.subject == "up", (10, 0)),
    ):
        assert {(round(point.x), round(point.y)) for point in found.metres[chosen]} == {place_m}


def charge_wh(result, times_s):
    signal = battery_signal(Findings(result))
    return signal.values[np.searchsorted(signal.edges_s, times_s) - 1]


def test_the_battery_falls_to_zero_is_absent_in_the_gap_and_starts_full(swapped):
    expected_j = np.array([550, 275, 10, np.nan, 550])
    found_wh = charge_wh(swapped, [0.5, 3.25, 5.9, 7, 8.5])
    assert found_wh == pytest.approx(expected_j / 3600, abs=3 / 3600, nan_ok=True)


def test_a_relief_without_a_gap_is_a_jump():
    hub = {"battery": "550 J", "airframe": {"power": 100}, "relief": {}, "downlink_power": 1e-3}
    found_wh = charge_wh(play(hub=hub), [5.4, 5.6])
    assert found_wh == pytest.approx(np.array([10, 540]) / 3600, abs=3 / 3600)


def test_the_panel_of_losses_adds_up_to_the_lost_cycles(swapped):
    cycles_a_column = 1000 / 7
    lost = lost_percent(Findings(swapped).timeline(7)).sum() / 100 * cycles_a_column
    assert lost == pytest.approx(swapped.summary["lost_cycles"]) and lost > 50


@pytest.mark.parametrize(("name", "why"), [("battery", "no hub with"), ("losses", "no lost")])
def test_a_run_without_a_battery_or_losses_has_no_such_figure(name, why):
    with pytest.raises(twin.InputError, match=why):
        play().plot(name)


def test_only_the_panels_that_a_change_reaches_are_kept(hubless):
    dull = dull_panels(Findings(play(events=[{"at": 5, "set": {"hub.bandwidth": 2.5e4}}])))
    assert dull["pairing"] == FLAT and not {"rate", "hub.bandwidth"} & set(dull)
    assert set(dull_panels(Findings(hubless)).values()) == {EMPTY}


def test_the_brief_leads_with_the_outages_and_has_the_errors(tmp_path, monkeypatch):
    robot = actuator("a", plant={"model": "tracked_robot"})
    result = play(duration=2, actuators=[robot], events=[{"at": 1, "fail": "s"}])
    tables = {}
    monkeypatch.setattr(Sheets, "table", lambda _, title, listing: tables.update({title: listing}))
    result.report(tmp_path, "pdf")
    assert next(iter(tables)).startswith("Outages")
    rows = {line.cells[:2]: line.cells[2:] for line in tables["How far the machines strayed"].lines}
    error = result.summary["loops"]["a"]["errors"]["heading"]
    rms, peak, unit = rows["a", "heading"]
    assert (float(rms), float(peak)) == pytest.approx((error["rms"], error["peak"]), rel=5e-3)
    assert unit == "deg"


@pytest.mark.slow
@pytest.mark.parametrize("run", ["swapped", "hubless"])
def test_every_format_is_written_and_the_replay_plays(browser, request, tmp_path, run):
    result = request.getfixturevalue(run)
    for format in ("pdf", "gif", "csv"):
        assert result.report(tmp_path, format).exists()
    assert "goals" in set(mapped(result, tmp_path, "kml").layer)
    with opened(browser, result.report(tmp_path)) as page:
        for time_s in (1, 7, 10):
            slide(page, time_s)
        assert not {"NaN", "undefined", "None"} & set(page.inner_text("main").split())
