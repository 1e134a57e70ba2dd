"""The size of report.html, and how soon it can be used.

An hour of the city takes minutes to play. Name a folder that holds one in TWIN_CITY_HOUR to use it.
"""

import os
import statistics
import tempfile
import time
from pathlib import Path

import twin
from benchmarks.results import Row, table
from tests.report.browser import MISSING, READY, chromium, find_chromium

_OPENINGS = 5
_TWO_FRAMES = "new Promise((shown) => requestAnimationFrame(() => requestAnimationFrame(shown)))"


def _usable_s(page_path: Path) -> float:
    """From asking a fresh browser for the file until every plot is on the screen."""
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        started_s = time.perf_counter()
        page.goto(page_path.as_uri())
        page.wait_for_selector(READY, state="attached")
        page.evaluate(_TWO_FRAMES)
        return time.perf_counter() - started_s


def _rows(what: str, result: twin.Result, most_mb: float, most_s: float) -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        started_s = time.perf_counter()
        page = result.report(folder)
        written_s, size_mb = time.perf_counter() - started_s, page.stat().st_size / 1e6
        measured, met = MISSING, None
        if find_chromium():
            usable_s = statistics.median(_usable_s(page) for _ in range(_OPENINGS))
            measured, met = f"{usable_s:.2f} s", usable_s <= most_s
    written = f"{size_mb:.1f} MB, written in {written_s:.1f} s"
    return [
        Row(f"report of {what}", written, f"< {most_mb} MB", size_mb < most_mb),
        Row("opening it", measured, f"≤ {most_s} s", met),
    ]


def _city_hour() -> twin.Result:
    if not (folder := os.environ.get("TWIN_CITY_HOUR")):
        return twin.run(twin.load("city", {"duration": "1 h"}))
    result = twin.read(folder)
    if result.summary["name"] != "city" or result.summary["simulated_s"] < 3600:
        raise twin.InputError(f"TWIN_CITY_HOUR: {folder} does not hold an hour of the city")
    return result


def measure() -> list[Row]:
    return [
        *_rows("the landslide", twin.run("landslide"), 8, 2),
        *_rows("the wildfire", twin.run("wildfire"), 8, 2),
        *_rows("an hour of the city", _city_hour(), 25, 5),
    ]


if __name__ == "__main__":
    print(table(measure()))
