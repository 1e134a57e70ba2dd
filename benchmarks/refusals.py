"""How soon, and in how much memory, `twin check` refuses input that is past a limit."""

import gzip
import io
import re
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path

from benchmarks.commands import run_command
from benchmarks.results import Row, table
from twin.core import limits

TARGET_S, TARGET_MB = 2.0, 500

Files = dict[str, str | bytes]
_TRACK = "origin: {lat: 1, lon: 1}\nsensors: [{id: s, track: {file: data}}]"
_LOOP = "actuators: [{id: a, position: [0, 0], plant: {states: 4, entropy: 1}}]\n"


def _alone(text: str) -> Files:
    return {"mission.yaml": text}


def _with(scenario: str, data: str | bytes) -> Files:
    return {"mission.yaml": scenario, "data": data}


def _lines(template: str, count: int) -> str:
    return "".join(template.replace("@", str(number)) + "\n" for number in range(count))


def _zipped(name: str, content: bytes) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(name, content)
    return packed.getvalue()


def _workbook(sheet: bytes) -> bytes:
    return _zipped("xl/worksheets/sheet1.xml", sheet)


def _laughs() -> str:
    levels = (f"k{n}: &k{n} [{', '.join([f'*k{n - 1}'] * 9)}]\n" for n in range(1, 12))
    return "k0: &k0 [ha]\n" + "".join(levels)


def _chain() -> Files:
    links = range(limits.MAX_EXTENDS_DEPTH + 1)
    files: Files = {f"{n}.yaml": f"extends: {n + 1}.yaml" for n in links}
    return files | _alone("extends: 0.yaml")


def _many_files() -> Files:
    padding = "#" * (limits.MAX_FILE_BYTES - 100) + "\n"
    return {
        "mission.yaml": "extends: 1.yaml\n" + padding,
        "1.yaml": "extends: 2.yaml\n" + padding,
        "2.yaml": "seed: 1\n" + padding,
    }


CASES: dict[str, Callable[[], Files]] = {
    "file size": lambda: _alone("#" * (limits.MAX_FILE_BYTES + 1)),
    "size of all files": _many_files,
    "gzip of 1 GB": lambda: _with(_TRACK, gzip.compress(bytes(2**24), 1) * 64),
    "xlsx, unpacked size": lambda: _with(_TRACK, _workbook(bytes(limits.MAX_FILE_BYTES + 1))),
    "xlsx rows": lambda: _with(_TRACK, _workbook(b"<row/>" * (limits.MAX_TABLE_ROWS + 2))),
    "KMZ, unpacked size": lambda: _with(_TRACK, _zipped("a.kml", bytes(limits.MAX_FILE_BYTES + 1))),
    "KML values": lambda: _with(_TRACK, "<kml>" + "<a/>" * limits.MAX_VALUES),
    "jumps of a flight plan": lambda: _with(
        _TRACK, "QGC WPL 110\n0 1 0 16 0 0 0 0 1 1 0 1\n1 0 0 177 0 1e9 0 0 0 0 0 1"
    ),
    "YAML nesting": lambda: _alone("a: " + "[" * 100_000),
    "YAML aliases, nested": lambda: _alone(_laughs()),
    "YAML aliases, many": lambda: _alone("a: &a 1\nb:\n" + "- *a\n" * (limits.MAX_ALIASES + 1)),
    "YAML values": lambda: _alone("a: [" + "1," * limits.MAX_VALUES + "1]"),
    "JSON nesting": lambda: _with(_TRACK, '{"a":' * 100_000),
    "JSON values": lambda: _with(_TRACK, '{"a": [' + "[]," * limits.MAX_VALUES + "1]}"),
    "extends depth": _chain,
    "nodes, listed": lambda: _alone(
        "sensors:\n" + _lines("- {id: s@, position: [@, 0]}", limits.MAX_NODES + 1)
    ),
    "nodes, in a table": lambda: _with(
        "sensors: {file: data}", "id,x,y\n" + _lines("s@,@,0", limits.MAX_TABLE_ROWS)
    ),
    "nodes, in fields": lambda: _alone(
        "sensor_fields:\n" + _lines("- {id: f@_, count: 5000, area: {box: [[0, 0], [9, 9]]}}", 1000)
    ),
    "nodes, dropped": lambda: _alone(
        "events: [{every: 1 s, drop_sensor: {id: d, position: [0, 0], count: 1000}}]"
    ),
    "defaults copied to every node": lambda: _alone(
        "sensor_fields: [{id: s, count: 5000, area: {box: [[0, 0], [9, 9]]}}]\n"
        "sensor_defaults:\n  waypoints:\n" + _lines("  - [@, 0, 0]", 10_000)
    ),
    "one track on every node": lambda: _with(
        "sensor_fields: [{id: s, count: 5000, area: {box: [[0, 0], [9, 9]]}, track: data}]",
        "t,x,y\n" + _lines("@,@,0", 1_000),
    ),
    "states": lambda: _alone(_LOOP.replace("states: 4", "states: 1e9")),
    "hazards": lambda: _alone(
        "hazards:\n" + _lines("- {id: h@, circle: {center: [0, 0]}}", limits.MAX_HAZARDS + 1)
    ),
    "events, listed": lambda: _alone(
        "events:\n" + _lines("- {at: @, note: x}", limits.MAX_EVENTS + 1)
    ),
    "events, repeated": lambda: _alone("events: [{every: 1 us, note: x}]"),
    "events, Poisson": lambda: _alone("events: [{rate: 1e9, note: x}]"),
    "ramp steps": lambda: _alone(
        "events: [{at: 0, ramp: {key: hub.cpu, to: 1, over: 100, step: 1 ns}}]"
    ),
    "failures and repairs": lambda: _alone(
        "sensors: [{id: s, position: [0, 0], reliability: {mtbf: 1 us, mttr: 1 us}}]"
    ),
    "legs of a patrol": lambda: _alone("hub: {patrol: {via: [[2000, 2000]], speed: 1}}"),
    "cycles": lambda: _alone(_LOOP + "duration: 1000 d"),
    "epochs": lambda: _alone(_LOOP + "duration: 10 d\nchannel: {epoch: 10 ms}"),
    "coordinates": lambda: _alone("hub: {position: [1e300, 0]}"),
    "table rows": lambda: _with(_TRACK, "t,x,y\n" + "1,1,1\n" * 5_000_000),
    "waypoints, table": lambda: _with(
        _TRACK, "t,x,y\n" + _lines("@,@,0", limits.MAX_WAYPOINTS + 1)
    ),
    "waypoints, GPX": lambda: _with(
        _TRACK, "<gpx>" + '<trkpt lat="1" lon="1"/>' * (limits.MAX_WAYPOINTS + 1)
    ),
    "waypoints, ns-2": lambda: _with(
        _TRACK, _lines('$ns_ at @ "$node_(0) setdest @ 1 1"', limits.MAX_WAYPOINTS + 1)
    ),
    "waypoints, BonnMotion": lambda: _with(
        _TRACK, _lines("@ 1 1", limits.MAX_WAYPOINTS + 1).replace("\n", " ")
    ),
    "waypoints, listed": lambda: _alone(
        "hub:\n  waypoints:\n" + _lines("  - [@, 0, 0]", limits.MAX_WAYPOINTS + 1)
    ),
}


def write(case: str, folder: Path) -> Path:
    """The case's files. Returns its scenario."""
    for name, content in CASES[case]().items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / "mission.yaml"


def measure() -> list[Row]:
    """One row, with the longest time and the most memory of any case."""
    times_s, peaks_mb, accepted = {}, {}, []
    for case in CASES:
        with tempfile.TemporaryDirectory() as folder:
            done = run_command("check", str(write(case, Path(folder))))
        times_s[case], peaks_mb[case] = done.wall_s, done.peak_mb
        if done.exit_code != 2 or not re.search("limit|at most", done.stderr):
            accepted.append(case)
    slowest, largest = max(times_s, key=times_s.get), max(peaks_mb, key=peaks_mb.get)
    measured = f"{times_s[slowest]:.2f} s ({slowest}); {peaks_mb[largest]:.0f} MB ({largest})"
    return [
        Row(
            f"refusing oversized input, the worst of {len(CASES)} kinds",
            measured + "".join(f"; not refused: {case}" for case in accepted),
            f"{TARGET_S:g} s, {TARGET_MB} MB",
            not accepted and times_s[slowest] <= TARGET_S and peaks_mb[largest] <= TARGET_MB,
        )
    ]


if __name__ == "__main__":
    print(table(measure()))
