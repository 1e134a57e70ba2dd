"""What the page's script needs to show the terrain: pictures for the map, heights for a profile."""

import io
from typing import Any

import numpy as np
from PIL import Image

from twin.radio.diffraction import EARTH_RADIUS_M
from twin.radio.path_loss import LIGHT_M_PER_S
from twin.radio.terrain import SHADOW_DB
from twin.report.analysis.columns import Column
from twin.report.analysis.landscape import Landscape
from twin.report.analysis.lives import Life
from twin.report.analysis.scene import Scene
from twin.report.analysis.terms import FRESNEL_COLOUR, GROUND_COLOUR, SHADOW_TINT
from twin.report.packing import packed
from twin.report.templates import png_source

_MOST_SHADOWS, _HEIGHT_PIXELS, _MOST_RECORDS = 36, 320, 100_000
# The page's map takes the shape of the window, so it may show this much more than the scene.
_WIDER = 1.5


def terrain_payload(landscape: Landscape, scene: Scene) -> dict[str, Any]:
    west, south, east, north = scene.extent_m
    x_m, y_m = (west + east) / 2, (south + north) / 2
    half_m = _WIDER * max(east - west, north - south) / 2
    box_m = (x_m - half_m, y_m - half_m, x_m + half_m, y_m + half_m)
    decisions, nearest = landscape.viewpoints(_MOST_SHADOWS)
    changing = sum(len(_changes(life)) > 1 for life in scene.lives)
    red, green, blue, opacity = SHADOW_TINT
    return {
        "box": box_m,
        "relief": _source(landscape.relief(box_m)),
        "shadows": [_source(landscape.shadow(box_m, decision)) for decision in decisions],
        "decided": packed(landscape.hub.times_s, "f8"),
        "shadowAt": packed(nearest, "i1"),
        "wavelengths": packed(LIGHT_M_PER_S / landscape.carriers_hz),
        "pixels": _HEIGHT_PIXELS,
        "heights": packed(landscape.altitudes_m(scene.extent_m, _HEIGHT_PIXELS)),
        "earthRadius": EARTH_RADIUS_M,
        "links": [_link(life, _MOST_RECORDS // (changing or 1)) for life in scene.lives],
        "shadowKey": [
            f"radio shadow (≥ {SHADOW_DB:g} dB)",
            f"rgba({red},{green},{blue},{opacity / 255:.2f})",
        ],
        "colours": {"ground": GROUND_COLOUR, "fresnel": FRESNEL_COLOUR},
    }


def _source(picture: Column) -> str:
    Image.fromarray(picture).save(file := io.BytesIO(), "PNG")
    return png_source(file.getvalue())


def _changes(life: Life) -> Column:
    """The records at which its link is not what it was."""
    values = np.nan_to_num([life.x_m, life.y_m, life.altitude_m, life.diffraction_db], nan=-1)
    return np.flatnonzero(np.diff(values, prepend=np.inf).any(axis=0))


def _link(life: Life, most: int) -> dict[str, Any]:
    kept = _changes(life)
    kept = kept[:: len(kept) // max(most, 1) + 1]
    columns = {"x": life.x_m, "y": life.y_m, "z": life.altitude_m, "loss": life.diffraction_db}
    return {"t": packed(life.times_s[kept], "f8")} | {
        name: packed(values[kept]) for name, values in columns.items()
    }
