"""The page as a reader meets it. Every test also fails on a console error or a request."""

import json
from contextlib import contextmanager

import pytest

import twin
from tests.engine.builders import mission, track
from tests.report import builders
from tests.report.browser import READY
from twin.engine.recorded_run import Controls
from twin.engine.simulation import simulate
from twin.report import payload
from twin.report.analysis.findings import Findings
from twin.report.run_page import report_page

PATIENCE_MS = 120_000


@contextmanager
def opened(browser, path, width=1280):
    page, faults = browser.new_page(viewport={"width": width, "height": 900}), []
    page.set_default_timeout(PATIENCE_MS)
    page.on("console", lambda line: line.type in ("error", "warning") and faults.append(line.text))
    page.on("pageerror", lambda error: faults.append(error.stack))
    local = (path.as_uri(), "data:", "blob:")
    page.on("request", lambda asked: asked.url.startswith(local) or faults.append(asked.url))
    page.goto(path.as_uri())
    assert not faults
    page.wait_for_selector(READY)
    yield page
    settle(page)
    page.close()
    assert not faults


def page_of(records, folder):
    """The page alone: the still figures take time and are tested elsewhere."""
    path = folder / "page.html"
    path.write_text(report_page(Findings(records), {}), encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def shared_page(browser, eventful):
    with opened(browser, eventful.folder / "report.html") as page:
        yield page


@pytest.fixture
def page(shared_page):
    shared_page.evaluate("for (const id of ['all-loops', 'zoom-all']) byId(id).click()")
    shared_page.evaluate("Plotly.purge(byId('map'))")
    slide(shared_page, 0)
    return shared_page


def settle(page):
    page.evaluate("new Promise((drawn) => requestAnimationFrame(drawn))")


def slide(page, time_s):
    page.locator("#slider").fill(f"{time_s:g}")
    settle(page)


def cursor_s(page):
    """The time that the cursor marks on the axis that Plotly drew, which the slider must share."""
    settle(page)
    line = page.locator("#cursor").bounding_box()
    left, width, start, end = page.locator(".plot .js-plotly-plot").first.evaluate(
        """(plot) => [plot.getBoundingClientRect().left + plot.layout.margin.l,
            plot.layout.width - plot.layout.margin.l - plot.layout.margin.r,
            ...plot.layout.xaxis.range]"""
    )
    marked = start + (end - start) * (line["x"] + line["width"] / 2 - left) / width
    slid = float(page.locator("#slider").input_value())
    assert marked == pytest.approx(slid, abs=(end - start) / width)
    return slid


def on_map(page, name):
    traces = page.evaluate("(name) => byId('map').data.filter((t) => t.name === name)", name)
    return [point for trace in traces for point in zip(trace["x"], trace["y"], strict=True)]


def time_ranges(page):
    settle(page)
    plots = page.locator(".plot .js-plotly-plot")
    return {tuple(r) for r in plots.evaluate_all("(all) => all.map((p) => p.layout.xaxis.range)")}


def figure(text):
    return float(text.replace(",", "").replace("−", "-").rstrip("%")) / (100 if "%" in text else 1)


def test_the_figures_shown_are_those_of_the_summary(page, eventful):
    summary = json.loads((eventful.folder / "summary.json").read_text())
    for key in ("availability", "incidents", "mission_cost"):
        shown = page.inner_text(f"[data-figure={key}] b")
        assert figure(shown) == pytest.approx(summary[key], rel=5e-4)
    ratio = summary["realized_cost"] / summary["bound_cost"]
    assert figure(page.inner_text("[data-figure=ratio] b")) == pytest.approx(ratio, abs=5e-5)

    header, *rows = (row.split("\t") for row in page.locator("#loops tr").all_inner_texts())
    table = {row[0]: dict(zip(header, row, strict=True)) for row in rows}
    keys = {"Availability": "availability", "Safety stops": "incidents"}
    keys |= {name: f"{name.lower()}_cost" for name in ("Realized", "Expected", "Bound")}
    for name, figures in (summary["loops"] | {"all loops": summary}).items():
        for title, key in (keys | {"Mission cost": "mission_cost"}).items():
            assert figure(table[name][title]) == pytest.approx(figures[key], rel=5e-4)
    assert page.locator("#cautions li").all_inner_texts() == summary["warnings"] != []


def test_the_slider_puts_a_robot_where_the_records_say(page, eventful):
    recorded = track(eventful, "rover")
    for time_s in (0, 5, 12, 19):
        slide(page, time_s)
        place = (recorded.x_m[time_s], recorded.y_m[time_s])
        assert on_map(page, "actuators")[0] == pytest.approx(place, abs=1e-3)
    slide(page, 7.25)
    assert on_map(page, "actuators")[0] == pytest.approx((52.5, 0), abs=1e-3)
    # As drawn: rover lies that far along the way from the hub, at 0 m, to pump, at 1000 m.
    hub, rover, pump = page.evaluate(
        """() => ["hub", "actuators"].flatMap((name) => {
            const traces = [...document.querySelectorAll("#map .trace")];
            const named = traces.find((trace) => trace.__data__[0].trace.name === name);
            return [...named.querySelectorAll(".point")].map((point) => point.getCTM().e);
        })"""
    )
    assert 1000 * (rover - hub) / (pump - hub) == pytest.approx(52.5, abs=0.5)


def test_the_map_shows_failures_drops_pairings_and_hazards_in_their_time(page):
    slide(page, 5)
    assert (on_map(page, "lost"), on_map(page, "air-dropped")) == ([], [])
    assert (1000, 100) in on_map(page, "pairings")
    slide(page, 7)
    assert on_map(page, "lost") == [(1000, 100)]
    assert (1000, 0) not in on_map(page, "pairings")
    assert "stopped: no sensor" in page.inner_text("#now")
    slide(page, 10)
    assert on_map(page, "air-dropped") == [(1050, 0)]
    assert (pytest.approx(1250), 0) in on_map(page, "ranges")
    assert {"air", "smoke", "pump"} <= set(page.locator("#map text").all_text_contents())


def test_clicking_an_event_or_an_incident_moves_the_cursor(page):
    page.locator("#events button", has_text="air lands").click()
    assert cursor_s(page) == 9
    assert "air lands" in page.inner_text("#events .current")
    page.click("#incidents button")
    assert cursor_s(page) == 6
    strip = page.locator(".plot").first
    strip.scroll_into_view_if_needed()
    marker = strip.locator(".point").nth(1).bounding_box()
    page.mouse.click(marker["x"] + 1, marker["y"] + marker["height"] / 2)
    assert cursor_s(page) == 2


def test_dragging_across_one_timeline_zooms_them_all_and_the_trail(page):
    plot = page.locator(".plot").nth(1)
    plot.scroll_into_view_if_needed()
    box = plot.bounding_box()
    page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + 30)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.75 * box["width"], box["y"] + 30)
    page.mouse.up()
    ((start_s, end_s),) = time_ranges(page)
    assert 8 < start_s < 10 < 14 < end_s < 16
    assert cursor_s(page) == pytest.approx(start_s)
    assert on_map(page, "trails")[0] == pytest.approx((10 * (start_s - 2), 0))


def test_the_keyboard_steps_jumps_zooms_and_plays(page):
    page.keyboard.press("ArrowRight")
    assert cursor_s(page) == pytest.approx(0.1)
    for key, time_s in (("n", 2), ("n", 6), ("p", 2)):
        page.keyboard.press(key)
        assert cursor_s(page) == time_s
    page.keyboard.press("+")
    assert time_ranges(page) == {(0, 10)}
    page.keyboard.press("Space")
    page.wait_for_function("() => Number(byId('slider').value) > 2.1")
    page.keyboard.press("Space")
    assert cursor_s(page) == cursor_s(page) > 2.1


def test_choosing_a_loop_filters_the_map_the_timelines_and_the_incidents(page):
    page.locator("#filter button", has_text="rover").click()
    settle(page)
    assert page.locator(".tag:visible").all_inner_texts() == ["rover"]
    assert on_map(page, "actuators") == [(0, 0)]
    assert page.locator("#incidents tbody tr:visible").count() == 0


def test_names_follow_the_readers_zoom_of_the_map(page):
    page.locator("#map").scroll_into_view_if_needed()
    pump = page.locator("#map-labels text", has_text="pump")
    box, whole = page.locator("#map .nsewdrag").bounding_box(), pump.bounding_box()
    page.mouse.move(box["x"] + 0.7 * box["width"], box["y"] + 0.2 * box["height"])
    page.mouse.down()
    page.mouse.move(box["x"] + 0.99 * box["width"], box["y"] + 0.8 * box["height"], steps=3)
    page.mouse.up()
    page.locator("#map-labels text", has_text="rover").wait_for(state="detached")
    zoomed = pump.bounding_box()
    assert zoomed["x"] < whole["x"] - 20
    page.evaluate("drawMap()")
    assert pump.bounding_box() == pytest.approx(zoomed, abs=1)


@pytest.mark.slow
def test_names_stay_text_and_fit_a_phone(browser, hostile):
    with opened(browser, hostile.folder / "report.html", width=400) as page:
        slide(page, 2)
        assert page.title() == page.inner_text("h1") == builders.MARKUP
        assert builders.MARKUP in page.inner_text("#events")
        labels = set(page.locator("#replay svg text").all_text_contents())
        assert {"<br>$\\b{$", "<i>s</i>$\\b{$", "<a>$\\h{$", builders.FORMULA} <= labels
        assert page.evaluate("window.injected") is None
        assert page.evaluate("document.documentElement.scrollWidth") == 400


@pytest.mark.slow
def test_many_loops_share_a_heat_maps_lanes_until_a_few_are_chosen(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(payload, "MOST_LANES", 6)
    kinds = "(plot) => plot.data.map((trace) => [trace.type, trace.z?.length])"
    with opened(browser, page_of(twin.run(builders.crowd(12)), tmp_path)) as page:
        cost = page.locator(".plot .js-plotly-plot").nth(1)
        assert cost.evaluate(kinds)[0] == ["heatmap", 6]
        # The one outage is that of a3, the second loop in the second lane.
        outages = cost.evaluate("(plot) => plot.data[1].z")
        assert [lane for lane, cells in enumerate(outages) if set(cells) != {None}] == [1]
        assert "worst of 2 loops" in page.inner_text("#panels")
        assert cost.locator("image").count() == 2
        page.click("#filter summary")
        page.get_by_role("button", name="a3", exact=True).click()
        settle(page)
        assert cost.evaluate(kinds)[0][0] == "scatter"


@pytest.mark.slow
def test_a_spike_of_one_cycle_in_a_long_run_is_drawn_on_a_phone(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(payload, "_MOST_COLUMNS", 2000)
    rows = builders.steady(2500)
    spike = builders.stretch(777, 777.01, realized_cost=64)
    rows[777:778] = [spike, builders.stretch(777.01, 778)]
    with opened(browser, page_of(builders.records_of(rows), tmp_path), width=400) as page:
        drawn = page.locator(".plot .js-plotly-plot").first.evaluate("(plot) => plot.data.at(-1)")
        assert max(drawn["y"]) == 64
        assert drawn["x"][drawn["y"].index(64)] == pytest.approx(777, abs=2500 / 250)


def stopped_at_once(folder):
    return simulate(mission(), folder / "run", controls=Controls(should_stop=lambda: True))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda _: twin.run(mission(actuators=[], sensors=[])), "No loop ran"),
        (lambda _: twin.run(mission(sensors=[])), "never served"),
        (
            lambda _: twin.run(mission(duration=0.01)),
            "Over 10 ms the hub served its one loop in every",
        ),
        (stopped_at_once, "stopped at 0 s"),
        (lambda _: twin.run("tour"), "Learning rate"),
    ],
    ids=["nothing", "no sensors", "one cycle", "unfinished", "learning, with a loop that leaves"],
)
def test_unusual_runs_get_a_working_page_and_brief(browser, tmp_path, make, said):
    from twin.report.write import write_report

    records = make(tmp_path)
    assert write_report(records, tmp_path, "pdf").stat().st_size > 0
    with opened(browser, write_report(records, tmp_path)) as page:
        for key in ("n", "+", "Space", "n", "n"):
            page.keyboard.press(key)
        settle(page)
        assert said in page.inner_text("main")
        assert not {"NaN", "nan", "undefined", "None", "inf"} & set(page.inner_text("main").split())
