"""Writing a run's report and its exports."""

import os
import tempfile
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from twin.core.atomic_write import writing
from twin.core.errors import InputError, InputWarning
from twin.records.links import inside
from twin.records.run_folder import REPORT_FILE, SUMMARY_FILE, claimed, write_into, written_files
from twin.records.run_records import Records, read_run
from twin.report.analysis.findings import Findings
from twin.report.canvas import figure_bytes
from twin.report.figures.catalogue import FIGURES, figure_names
from twin.report.wording import listed

if TYPE_CHECKING:
    from twin.report.exports.maps.setting import GivenOrigin, GivenStart

# What writes each file, by its name in the folder.
Files = Mapping[str, Callable[[Path], object]]

_SCREEN_DPI, _PRINT_DPI = 120, 300


def write_report(
    records: Records,
    folder: Path | None = None,
    format: str = "html",
    origin: "GivenOrigin | None" = None,
    start: "GivenStart | None" = None,
) -> Path:
    """Writes one format into a folder, by default the run's own.

    ``origin`` and ``start`` put a map on the Earth and on the clock. Returns the file, or for png,
    svg and csv the folder that holds the files.
    """
    kind = format.strip().lower()
    formats = _FORMATS | {
        name: partial(_map, kind=name, origin=origin, start=start) for name in _MAPS
    }
    if (build := formats.get(kind)) is None:
        raise InputError(f"format {format!r}: no such format; use one of {', '.join(formats)}")
    if kind not in _MAPS and (origin is not None or start is not None):
        raise InputError(
            f"format {format!r}: an origin and a start are only for a map; remove them, or use "
            f"the format {' or '.join(_MAPS)}"
        )
    folder = _destination(records, folder)
    main, files = build(Findings(records))
    _write(folder, files, records)
    return folder / main


def write_branch_report(
    parent: Records,
    branch: Records,
    at_s: float,
    changes: Mapping[str, object],
    events: Sequence[str] = (),
) -> Path:
    """Writes the two runs side by side, from the time of the branch, into the branch's folder."""
    from twin.report.branch import branch_page

    folder = _destination(branch, None)
    page = branch_page(Findings(parent, at_s), Findings(branch, at_s), changes, events)
    _write(folder, {"branch.html": _text(page)}, branch, parent)
    return folder / "branch.html"


def _destination(records: Records, folder: Path | None) -> Path:
    if (chosen := folder or records.folder) is None:
        raise InputError(
            "this run was kept in memory, so its report needs a folder: result.report('my-report')"
        )
    if chosen.exists() and not chosen.is_dir():
        raise InputError(f"{chosen}: this is a file; give a folder")
    _require_unchanged(records)
    return chosen


def _require_unchanged(records: Records) -> None:
    """Tables are read when first needed, so they could be those of a later run in the folder."""
    if records.folder is None:
        return
    if read_run(records.folder).summary.get("wall_s") != records.summary.get("wall_s"):
        raise InputError(f"{records.folder}: the run has changed since it was read; read it again")


def _write(folder: Path, files: Files, records: Records, *others: Records) -> None:
    """All or, if one would replace somebody else's file or pass through a link, none."""
    for each in (records, *others):
        _require_unchanged(each)
    with claimed(folder):
        ours = set(written_files(folder))
        own = records.folder is not None and folder.resolve() == records.folder.resolve()
        if not own and folder / SUMMARY_FILE in ours:
            raise InputError(f"{folder}: holds another run; choose another folder for this report")
        for path in [inside(folder, name) for name in files]:
            if os.path.lexists(path) and path not in ours:
                raise InputError(
                    f"{path}: the report would replace this file, which sc3-twin did not write "
                    "here; move it, or write elsewhere with `twin report DIR --out FOLDER`"
                )
        for name, write in files.items():
            with write_into(folder, name) as path:
                write(path)


def _drawn(name: str, draw: Callable[[Path], object]) -> tuple[str, Files]:
    """Draws a slow file beforehand, so that the folder is locked only briefly."""
    with writing(Path(tempfile.gettempdir())), tempfile.TemporaryDirectory() as scratch:
        draw(path := Path(scratch, name))
        return name, {name: _bytes(path.read_bytes())}


def _bytes(content: bytes) -> Callable[[Path], object]:
    return lambda path: path.write_bytes(content)


def _text(content: str) -> Callable[[Path], object]:
    return _bytes(content.encode(errors="replace"))


def _images(findings: Findings, kind: str, dpi: int) -> dict[str, bytes]:
    figures = ((name, FIGURES[name].draw(findings)) for name in figure_names(findings))
    return {name: figure_bytes(figure, kind, dpi) for name, figure in figures}


def _html(findings: Findings) -> tuple[str, Files]:
    from twin.report.run_page import report_page

    images = _images(findings, "png", _SCREEN_DPI)
    files = {f"figures/{name}.png": _bytes(png) for name, png in images.items()}
    return REPORT_FILE, {REPORT_FILE: _text(report_page(findings, images))} | files


def _publication(findings: Findings, kind: str) -> tuple[str, Files]:
    images = _images(findings, kind, _PRINT_DPI).items()
    return "publication", {f"publication/{name}.{kind}": _bytes(image) for name, image in images}


def _pdf(findings: Findings) -> tuple[str, Files]:
    from twin.report.exports.brief import write_brief

    return _drawn("report.pdf", partial(write_brief, findings))


def _csv(findings: Findings) -> tuple[str, Files]:
    from twin.records.spreadsheet import write_csv
    from twin.report.exports.spreadsheets import tables_of

    tables = tables_of(findings).items()
    return "tables", {f"tables/{name}.csv": partial(write_csv, table) for name, table in tables}


def _gif(findings: Findings) -> tuple[str, Files]:
    from twin.report.exports.animation import write_animation

    return _drawn("replay.gif", partial(write_animation, findings))


def _map(
    findings: Findings, kind: str, origin: "GivenOrigin | None", start: "GivenStart | None"
) -> tuple[str, Files]:
    from twin.report.exports.maps import geojson, kml, layers, setting

    mission = layers.MissionMap(findings, setting.setting_of(findings.records, origin, start))
    if mission.thinned:
        shown = listed(mission.thinned, len(mission.thinned))
        note = f"the run is long, so its map shows {shown}; `--format csv` has every row"
        warnings.warn(note, InputWarning, stacklevel=4)
    text = kml.kml_text(mission) if kind == "kml" else geojson.geojson_text(mission)
    return f"mission.{kind}", {f"mission.{kind}": _text(text)}


_MAPS = ("kml", "geojson")
_FORMATS: dict[str, Callable[[Findings], tuple[str, Files]]] = {
    "html": _html,
    "pdf": _pdf,
    "png": partial(_publication, kind="png"),
    "svg": partial(_publication, kind="svg"),
    "csv": _csv,
    "gif": _gif,
}
