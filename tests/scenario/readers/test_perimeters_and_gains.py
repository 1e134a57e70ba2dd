import json

import pytest
import shapely

from tests.scenario.builders import (
    METRES_PER_MILLIDEGREE_EAST,
    METRES_PER_MILLIDEGREE_NORTH,
    ORIGIN,
    mission,
    refusal,
    write,
)
from twin.core.errors import InputWarning
from twin.scenario.loader import load

CELL_M2 = METRES_PER_MILLIDEGREE_EAST * METRES_PER_MILLIDEGREE_NORTH


def _square(size, east=0.0):
    corners = [(0, 0), (size, 0), (size, size), (0, size), (0, 0)]
    return [[14 + (x + east) / 1000, 46 + y / 1000] for x, y in corners]


def _feature(polygons, **properties):
    geometry = {"type": "MultiPolygon", "coordinates": polygons}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def _hazard(folder, features, **keys):
    file = write(folder, "f.json", json.dumps({"type": "FeatureCollection", "features": features}))
    return mission(origin=ORIGIN, hazards=[{"id": "h", "perimeters": {"file": file, **keys}}])


def _cells(source):
    return [
        (each.at, round(sum(shapely.Polygon(p[0], p[1:]).area for p in each.polygons) / CELL_M2, 2))
        for each in load(source).hazards[0].perimeters
    ]


def test_timed_perimeters_keep_their_parts_and_holes(tmp_path):
    late = _feature([[_square(3), _square(1, 1)], [_square(1, 9)]], Time="2025-01-01T02:00:00Z")
    early = _feature([[_square(2)]], Time="2025-01-01T00:00:00Z")
    assert _cells(_hazard(tmp_path, [late, early])) == [(0, 4), (7200, 9)]
    assert _cells(_hazard(tmp_path, [late, early], speedup=60, start=5)) == [(5, 4), (125, 9)]
    assert _cells(_hazard(tmp_path, [late, early], every=10)) == [(0, 9), (10, 4)]


def test_two_fires_in_one_file_need_a_name(tmp_path):
    fires = [
        _feature([[_square(2)]], poly_IncidentName="Ridge", poly_DateCurrent=1766084763244),
        _feature([[_square(1, 9000)]], poly_IncidentName="Dam", poly_DateCurrent=1767210045000),
    ]
    assert "(Ridge, Dam); pick one with `feature`" in refusal(_hazard(tmp_path, fires))
    assert _cells(_hazard(tmp_path, fires, feature="ridge")) == [(0, 4)]
    assert "did you mean `Ridge`" in refusal(_hazard(tmp_path, fires, feature="Rigde"))
    assert "km from the hub" in refusal(_hazard(tmp_path, fires, feature="Dam"))


def _gains(folder, content, **keys):
    return mission(channel={"gains": {"file": write(folder, "gains.csv", content), **keys}})


@pytest.mark.parametrize(
    "content",
    [
        "time_s,id,gain\n0,s,1e-9\n2,s,1e-10\n0,a,1e-8\n0,hub,",
        "Node;Time;Gain (dB)\ns;0;-90\ns;2;-100,0\na;0;-80",
        "t,node,path_loss\n0,s,90\n2,s,100 dB\n0,a,80",
        "t,s,a_dB\n2025-01-01T00:00:00,-90,-80\n2025-01-01T00:00:02,-100,NA",
    ],
)
def test_gains_read_the_same_in_every_form(tmp_path, content):
    gains = load(_gains(tmp_path, content)).channel.gains
    assert gains == {"s": ((0, 1e-9), (2, 1e-10)), "a": ((0, 1e-8),)}


def test_doubtful_gains(tmp_path):
    assert "`unit`" in refusal(_gains(tmp_path, "id,gain\ns,90"))
    assert load(_gains(tmp_path, "id,gain\ns,90", unit="loss_db")).channel.gains["s"] == (
        (0, 1e-9),
    )
    assert ":3: gain = -91" in refusal(_gains(tmp_path, "id,gain\ns,-90\ns,-91"))
    assert "did you mean `s`" in refusal(_gains(tmp_path, "id,gain\nS,-90"))
    with pytest.warns(InputWarning, match="no node has the id z"):
        load(_gains(tmp_path, "id,gain\ns,-90\nz,-90"))
