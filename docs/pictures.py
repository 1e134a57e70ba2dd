"""Redraws report.png from the demo. Run it as ``python -m docs.pictures [RUN_FOLDER]``.

It plays the landslide, unless it is given a folder that already holds that run.
"""

import sys
import tempfile
from pathlib import Path

import twin
from tests.report.browser import MISSING, READY, chromium, find_chromium

PICTURE = Path(__file__).with_name("report.png")

_WIDTH_PX = 1280
# The crawler waits behind the ridge, and the hub has not yet left for its relief.
_CURSOR_S = 340


def photograph(report: Path, picture: Path) -> None:
    """Saves the top of a report, down to the loops under its map, less the table of outages."""
    with chromium() as browser:
        page = browser.new_page(viewport={"width": _WIDTH_PX, "height": 2000})
        page.goto(f"{report.resolve().as_uri()}#t={_CURSOR_S}")
        page.wait_for_selector(READY, state="attached")
        page.add_style_tag(content="#outages, details, .warning { display: none }")
        bottom_px = page.locator("#now").evaluate("now => now.getBoundingClientRect().bottom")
        clip = {"x": 0, "y": 0, "width": _WIDTH_PX, "height": bottom_px + 8}
        page.screenshot(path=picture, clip=clip, full_page=True)


def main(run_folder: str | None = None) -> None:
    if not find_chromium():
        sys.exit(MISSING)
    result = twin.read(run_folder) if run_folder else twin.run("landslide")
    with tempfile.TemporaryDirectory() as folder:
        photograph(result.report(folder), PICTURE)


if __name__ == "__main__":
    main(*sys.argv[1:])
