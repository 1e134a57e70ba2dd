"""Every page fits a phone and says the main thing first, and no name on a map covers another."""

from itertools import combinations

import numpy as np
import pytest

import twin
from tests.engine.builders import actuator, mission, play, sensor
from tests.report import builders
from tests.report.test_browser import opened, page_of, settle
from tests.report.test_maps import STORED
from tests.studies.builders import one_loop
from twin.report.analysis.findings import Findings
from twin.report.canvas import new_figure
from twin.report.figures.map import draw_map
from twin.report.pictures import picture_of
from twin.report.write import write_branch_report
from twin.scenario.loading import library

LONG = "a_name_that_is_long_and_has_no_place_to_break_it"

# What reaches past the window, or must be scrolled sideways within it.
TOO_WIDE = """() => {
    document.querySelectorAll("details").forEach((each) => (each.open = true));
    const scrolls = (each) =>
        getComputedStyle(each).overflowX === "auto" && each.scrollWidth > each.clientWidth + 1;
    const found = [...document.querySelectorAll("main *")].filter(scrolls);
    const whole = document.documentElement.scrollWidth > innerWidth ? ["the page"] : [];
    return [...whole, ...found.map((each) => each.outerHTML.slice(0, 99))];
}"""
NAMES_AT = """(times) => times.map((time) => {
    view.time = time;
    drawMap();
    return [...document.querySelectorAll("#map-labels text")].map((name) => {
        const { left, top, right, bottom } = name.getBoundingClientRect();
        return [name.textContent, [left, top, right, bottom]];
    });
})"""


def collisions(names):
    """Of (text, [left, low, right, high])."""
    return [
        (one, other)
        for (one, a), (other, b) in combinations(names, 2)
        if a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3]
    ]


def still_names(findings, time_s):
    figure = new_figure(6.6, 6, layout=False)
    draw_map(axes := figure.subplots(), findings, time_s, "")
    figure.draw_without_rendering()
    return [(t.get_text(), t.get_window_extent().extents) for t in axes.texts if t.get_visible()]


def assert_names_are_apart(browser, result, folder, moments):
    """In the still map, and in the replay at two widths. Each of a few robots must be named."""
    findings = Findings(result)
    times_s = np.linspace(0, findings.end_s - 0.1, moments).tolist()
    maps = [(time_s, still_names(findings, time_s)) for time_s in times_s]
    with opened(browser, page_of(result, folder), width=1400) as page:
        for width in (1400, 400):
            page.set_viewport_size({"width": width, "height": 900})
            maps += zip(times_s, page.evaluate(NAMES_AT, times_s), strict=True)
        settle(page)
        settle(page)
        assert page.evaluate(TOO_WIDE) == []
    for time_s, names in maps:
        assert collisions(names) == []
        robots = [name for name in findings.rows.names if findings.scene.find(name, time_s)]
        for robot in () if findings.crowded else robots:
            assert any(text.startswith(robot[:11]) for text, _ in names)


@pytest.mark.slow
def test_a_huddle_of_robots_sensors_and_goals_gets_names_that_do_not_collide(browser, tmp_path):
    result = play(
        duration=2,
        hub={"bandwidth": 3e5},
        sensors=[sensor("far", 900, 600), *(sensor(f"sensor{k}", 4 * k, 9) for k in range(5))],
        actuators=[actuator(f"crawler{k}", 3 * k, 0) for k in range(4)] + [actuator(LONG, -600, 0)],
        hazards=[{"id": "smoke", "circle": {"center": [0, 0], "radius": 30}, "attenuation": 1}],
        goals=[{"id": "here", "actuator": "crawler0", "reach": [0, 0]}],
    )
    assert_names_are_apart(browser, result, tmp_path, moments=1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::twin.InputWarning")
@pytest.mark.parametrize("name", library.names())
def test_names_do_not_collide_in_a_bundled_scenario(browser, tmp_path, name):
    quick = {"orchestrator.policy": "optimal", "link.coder": "ideal", "channel.epoch": 30}
    assert_names_are_apart(browser, twin.run(twin.load(name, quick)), tmp_path, moments=9)


@pytest.mark.slow
def test_outages_come_before_the_panels_and_flat_panels_are_folded(browser, tmp_path):
    """Without fading or movement, nothing changes for a loop while it is served."""
    events = [{"at": 2 * k + 1, kind: "s"} for k, kind in enumerate(["fail", "restore"] * 7)]
    with opened(browser, page_of(play(duration=30, events=events), tmp_path)) as page:
        tops = [page.locator(part).bounding_box()["y"] for part in ("#incidents", "#replay")]
        assert tops == sorted(tops)
        rows = [
            page.locator(f"#{name} tbody tr").count() for name in ("incidents", "more-incidents")
        ]
        assert rows == [6, 7]
        titles = page.locator("#panels h3:visible")
        assert titles.all_inner_texts() == ["Events", "Cost"]
        page.check("#show-flat")
        settle(page)
        assert {"Pairing", "Bottleneck", "Bandwidth", "CPU"} < set(titles.all_inner_texts())


def assert_fits_a_phone(browser, path):
    page = browser.new_page(viewport={"width": 400, "height": 900})
    page.goto(path.as_uri())
    assert page.evaluate(TOO_WIDE) == []
    page.close()


@pytest.mark.slow
def test_a_branch_page_fits_a_phone(browser, tmp_path):
    events = [{"at": 6, "fail": "s", "note": builders.MARKUP}]
    original = twin.run(mission(actuators=[actuator(LONG)], events=events))
    changes = {f"actuators.{LONG}.priority": 2}
    branch = twin.branch(original, 5, changes, tmp_path)
    assert_fits_a_phone(browser, write_branch_report(original, branch, 5, changes))


@pytest.mark.slow
@pytest.mark.parametrize(
    "study",
    [
        lambda out: twin.compare(one_loop(name=LONG), {"hub.cpu": "1GHz,2GHz"}, out=out, seeds=2),
        lambda out: twin.size(one_loop(), out=out, availability=0.5, seeds=4),
        lambda out: twin.place(one_loop(), out, seeds=2),
        lambda out: twin.read_study(STORED / "study"),
    ],
    ids=["compare", "size", "place", "format 1"],
)
def test_a_study_page_fits_a_phone(browser, tmp_path, study):
    assert_fits_a_phone(browser, study(tmp_path).report(tmp_path))


def test_on_a_phone_a_row_of_panels_becomes_a_column():
    figure = new_figure(10, 3)
    left, right = figure.subplots(1, 2)
    assert picture_of(figure, "", dpi=20).phone_source
    assert left.get_position().y0 > right.get_position().y1


def test_a_figure_that_a_phones_layout_would_cut_off_is_only_scaled_down():
    figure = new_figure(10, 3)
    figure.suptitle("a title of some length, " * 4)
    assert not picture_of(figure, "", dpi=20).phone_source
