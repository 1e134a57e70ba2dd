"""Times in every form, and what is said when they make no sense."""

import datetime
import io
import warnings

import openpyxl
import pytest

from tests.scenario.builders import mission, refusal, waypoints, with_track, write
from twin.core.errors import InputWarning
from twin.scenario.loader import load


def _log(heading, *times):
    return f"{heading},x,y\n" + "".join(f"{time},{10 * n},0\n" for n, time in enumerate(times))


def _times(folder, content, **keys):
    """The times, after checking that the points are still in the order of the file."""
    rows = waypoints(folder, content, **keys)
    assert [x for _, x, _ in rows] == sorted(x for _, x, _ in rows)
    return pytest.approx([t for t, _, _ in rows], abs=1e-5)


@pytest.mark.parametrize(
    ("heading", "times", "seconds"),
    [
        ("date,time", ("250617,135958", "250617,140001"), [0, 3]),
        ("date,time", ("170625,235958.5", "180625,1.5"), [0, 3]),
        ("date,time", ("250617,235958", "250618,000001"), [0, 3]),
        ("date,time", ("250 617,135 958", "250 617,140 001"), [0, 3]),
        ("date,time", ("20250617,0958", "20250617,1001"), [0, 180]),
        ("date,time", ("20250617,23:00:00", "20250619,01:00:00"), [0, 93600]),
        ("date,time", ("45825,23:59:50", "45826,00:00:10"), [0, 20]),
        ("date,time", ("2025-06-17,10:00", ",10:01"), [0, 60]),
        ("date,time", ("2025-06-17,86390", "2025-06-18,10"), [0, 20]),
        ("date,time", ("2025-06-17,0", "2025-06-17,30", "2025-06-17,150"), [0, 30, 150]),
        ("date,t", ("2025-06-17,100", "2025-06-17,200"), [100, 200]),
        ("day,time", ("1,10:00:00", "2,11:00:00"), [0, 90000]),
        ("date,Local Time", ("2025-06-17,10:00:00", "2025-06-17,10:00:09"), [0, 9]),
        ("Fix Date,time", ("2025-06-17,10:00:00", "2025-06-18,11:00:00"), [0, 90000]),
        ("time (hhmmss)", ("95959", "100001"), [0, 2]),
        ("time", ("0.5", "0.500116", "12:00:30"), [0, 10, 30]),
        ("time", ("45825.5", "2025-06-17 12:00:30", "45825.50069444"), [0, 30, 60]),
        ("date", ("45825.5", "45825.75"), [0, 21600]),
        ("time", ("0.1", "0.2", "0.3"), [0.1, 0.2, 0.3]),
        ("time", ("36000", "36010", "36100"), [0, 10, 100]),
        ("time", ("11:59:50.00 PM", "12:00:10.00 AM"), [0, 20]),
        ("time", ("23:59:50Z", "00:00:10Z"), [0, 20]),
        ("time", ("2025-03-30 01:59:50 CET", "2025-03-30 03:00:10 CEST"), [0, 20]),
        ("time", ("11/2/2025 1:59:50 AM PDT", "11/2/2025 1:00:10 AM PST"), [0, 20]),
        ("time", ("Oct 26 2025 02:59:50 GMT+0200 (Summer)", "Oct 26 2025 02:00:10 GMT+1"), [0, 20]),
        ("time,tz", ("2025-10-26 02:59:50,CEST", "2025-10-26 02:00:10,CET"), [0, 20]),
        ("time", ("2025-06-17 10:00:00 IST", "2025-06-17 10:00:20 IST"), [0, 20]),
        ("time", ("2025:06:17 23:59:50", "2025:06:18 00:00:10"), [0, 20]),
        ("timestamp", (1750000000, 1752000000), [0, 2e6]),
        ("header.stamp.secs,header.stamp.nsecs", ("7,0", "7,500000000", "9,0"), [7, 7.5, 9]),
        ("sec,nanosec", ("1750000000,250000000", "1750000000,750000000"), [0, 0.5]),
        ("recorded", ("2025-06-17T10:00:00Z", "2025-06-17T10:00:09Z"), [0, 9]),
        ("fix_time", (1750000000000, 1750000009000), [0, 9]),
    ],
)
def test_times_in_every_form(tmp_path, heading, times, seconds):
    assert _times(tmp_path, _log(heading, *times)) == seconds


@pytest.mark.parametrize(
    ("heading", "times", "said", "seconds"),
    [
        ("time", ("135958", "135959", "140000"), "HHMMSS", [0, 1, 2]),
        ("date,time", ("2025-06-17,1359", "2025-06-17,1401"), "HHMM", [0, 120]),
        ("time", ("1358", "1359", "1400"), "if they are HHMM", [1358, 1359, 1400]),
        ("time", ("0.5", "0.500116", "0.500231"), "spreadsheet", [0, 10, 20]),
        ("time", ("45825.5", "45825.500116"), "spreadsheet", [0, 10]),
        ("time", ("10:00", "10:05"), "read as hours and minutes", [0, 300]),
        ("time", ("23:58", "00:03"), "read as hours and minutes", [0, 300]),
        ("time", ("01:00", "01:30"), "read as minutes and seconds", [60, 90]),
        ("time", ("23:59:50", "", "00:00:10"), "lack", [0, 20]),
        ("time", ("21:00:00", "22:00:00", "03:00:00"), "next day", [0, 3600, 21600]),
        (
            "time",
            ("1 May 2025 10:00", "1 May 2025 10:00", "1 May 2025 10:01"),
            "no sec",
            [0, 30, 60],
        ),
        ("time", (0, 1750000000000, 1750000009000), "55 years", [0, 9]),
        ("time", ("2025-06-17 10:00", "2025-06-17 10:01", "2045-06-17 10:02"), "years", [0, 60]),
        ("time", ("10:00:00", "10:00:09", "04:00:18", "10:00:27"), ":4: this time", [0, 9, 27]),
    ],
)
def test_an_assumption_or_a_loss_is_mentioned(tmp_path, heading, times, said, seconds):
    with pytest.warns(InputWarning, match=said):
        assert _times(tmp_path, _log(heading, *times)) == seconds


@pytest.mark.parametrize(
    ("times", "unit", "seconds"),
    [
        (("135958", "135959", "140000"), "s", [0, 1, 4042]),
        (("959", "1001"), "HHMM", [0, 120]),
        (("10:00", "10:05"), "mmss", [600, 605]),
        (("01:00", "01:30"), "hh:mm", [0, 1800]),
    ],
)
def test_time_unit_settles_the_form(tmp_path, times, unit, seconds):
    assert _times(tmp_path, _log("time", *times), time_unit=unit) == seconds


@pytest.mark.parametrize(
    ("heading", "times", "said"),
    [
        ("t", (0, 10, 20, 1, 11, 21), "track.dat:5: time runs backwards"),
        ("time", ("12:59:50", "12:59:55", "1:00:00", "1:00:05"), "backwards"),
        ("time", ("2025-10-26 01:59 IST", "2025-10-26 01:01 GMT"), "IST is not clear"),
        ("time", ("1980-01-06 00:00", "1980-01-06 00:01", "2025-06-17", "2025-06-18"), "years"),
        (
            "sent,heard",
            ("2025-06-17 10:00,2025-06-17 10:01", "2025-06-17 10:02,2025-06-17 10:04"),
            "sent, heard",
        ),
    ],
)
def test_times_without_sense_are_refused(tmp_path, heading, times, said):
    assert said in refusal(with_track(tmp_path, _log(heading, *times)))


@pytest.mark.parametrize(
    "content",
    [
        "t,x,y\n20,2,0\n0,0,0\n10,1,0",
        "t,x,y\n20,2,0\n10,1,0\n0,0,0",
        "time,x,y\n00:00:10,2,0\n00:00:00,1,0\n23:59:50,0,0",
    ],
)
def test_points_are_never_sorted_in_silence(tmp_path, content):
    with pytest.warns(InputWarning, match="sorted by time"):
        assert waypoints(tmp_path, content, time_unit="s") == ((0, 0, 0), (10, 1, 0), (20, 2, 0))


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (
            "t,x,y\n0,0,0\n1,1,0\n2,2,0\n3,9000,0\n4,4,0\n5,5,0",
            ":5: the track moves 8,998 m in 1 s",
        ),
        ("t,x,y\n0,0,0", "only one point"),
        (_log("time", "2025-06-17 10:00", "2025-06-17 10:01", "2025-07-17 10:02"), "30 days after"),
    ],
)
def test_an_unlikely_track_is_mentioned(tmp_path, content, said):
    with pytest.warns(InputWarning, match=said):
        waypoints(tmp_path, content)


def test_each_node_of_a_table_passes_midnight(tmp_path):
    rows = "a,23:59:50,0,0\na,00:00:10,5,0\nb,23:59:55,0,0\nb,00:00:15,5,0\nc,00:00:05,0,0\n"
    content = f"id,time,x,y\n{rows}c,00:00:06,5,0"
    for node, seconds in (("a", [0, 20]), ("b", [5, 25]), ("c", [15, 16])):
        assert _times(tmp_path, content, node=node) == seconds


def test_a_workbook_may_mix_times_numbers_and_text(tmp_path):
    book, packed = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Time", "x", "y"])
    after_midnight = datetime.datetime(1900, 1, 1, 0, 0, 10)
    for x, time in enumerate(
        [datetime.time(23, 59, 30), 86380 / 86400, "23:59:50", after_midnight]
    ):
        book.active.append([time, x, 0])
    book.save(packed)
    assert _times(tmp_path, packed.getvalue()) == [0, 10, 20, 40]


def _gains(folder, content, overrides=None, **keys):
    spec = {"file": write(folder, "gains.csv", content), **keys}
    return load(mission(channel={"gains": spec}), overrides).channel.gains


@pytest.mark.parametrize(
    ("content", "keys", "last_s"),
    [
        ("timestamp,s\n1750000000,-80\n1752000000,-90", {}, 2e6),
        ("date,time,s\n250617,135959,-80\n250617,140001,-90", {}, 2),
        ("sec,nanosec,s\n1750000000,0,-80\n1750000000,500000000,-90", {}, 0.5),
        ("id,measured,gain_db\ns,2025-06-17 10:00,-80\ns,2025-06-17 10:01,-90", {}, 60),
        ("time,path_loss\n0,80\n1,90", {"node": "s"}, 1),
        ("time,level_db\n0,-80\n1,-90", {"node": "s"}, 1),
        ("time,s,a\n0,-80,-70\n1,-90,-70", {"node": "s"}, 1),
    ],
)
def test_gains_read_their_times_as_tracks_do(tmp_path, content, keys, last_s):
    assert _gains(tmp_path, content, **keys) == {"s": ((0, 1e-8), (last_s, 1e-9))}


def test_a_single_link_is_named_by_node(tmp_path):
    content = "time,path_loss\n0,80"
    spec = {"file": write(tmp_path, "link.csv", content)}
    assert "set `node`" in refusal(mission(channel={"gains": spec}))
    assert _gains(tmp_path, content, {"channel.gains.node": "a"}) == {"a": ((0, 1e-8),)}


def test_gains_out_of_order_or_years_astray_are_mentioned(tmp_path):
    content = "time,s\n2025-06-17 10:01,-90\n1970-01-01 00:00,-70\n2025-06-17 10:00,-80"
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        assert _gains(tmp_path, content) == {"s": ((0, 1e-8), (60, 1e-9))}
    assert ["years" in str(said[0].message), "sorted" in str(said[1].message)] == [True, True]
