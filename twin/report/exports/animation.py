"""replay.gif: the map through time, above a strip of the loops' costs."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from PIL import Image

from twin.report.analysis.findings import Findings
from twin.report.canvas import TEXT_PT, add_legend, drawing, new_figure, style_axes
from twin.report.figures import marks
from twin.report.figures.map import draw_moment, frame_map, map_key
from twin.report.figures.stack import TIME_LABEL
from twin.report.style import INK, matplotlib_text
from twin.report.wording import instant

_FRAMES, _FRAME_MS, _LAST_FRAME_MS = 120, 150, 2000
_SIZE_IN = (7.2, 7.0)
_STRIP_COLUMNS, _STRIP_LANES, _COLOURS = 280, 80, 256
_NOTE_FRAMES = 16


def write_animation(findings: Findings, path: Path) -> None:
    with drawing():
        frames = list(_frames(findings))
    first, *rest = _with_one_palette(frames)
    durations_ms = [_FRAME_MS] * len(rest) + [_LAST_FRAME_MS]
    first.save(path, "GIF", save_all=True, append_images=rest, duration=durations_ms, loop=0)


def _with_one_palette(frames: list[Image.Image]) -> list[Image.Image]:
    """The commonest colours are kept exactly, so that none flickers and pale fills survive."""
    samples = np.vstack([np.asarray(frame) for frame in frames[:: len(frames) // 6]])
    counted = Image.fromarray(samples).getcolors(samples.size) or []
    common = [colour for _, colour in sorted(counted, reverse=True)[: _COLOURS // 2]]
    spread = Image.fromarray(samples).quantize(_COLOURS // 2, Image.Quantize.MAXCOVERAGE)
    palette = Image.new("P", (1, 1))
    palette.putpalette([*np.array(common).ravel().tolist(), *(spread.getpalette() or [])])
    return [frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames]


def _frames(findings: Findings) -> Iterator[Image.Image]:
    """What never changes is drawn once."""
    figure = new_figure(*_SIZE_IN, layout=False)
    canvas: Any = figure.canvas
    ground, strip = (
        figure.add_axes((0.11, 0.3, 0.64, 0.6)),
        figure.add_axes((0.13, 0.07, 0.83, 0.12)),
    )
    frame_map(ground, findings, "")
    key = map_key(findings, is_still=False)
    add_legend(figure, handles=key, loc="upper left", bbox_to_anchor=(0.76, 0.9))
    _draw_strip(strip, findings)
    canvas.draw()
    background, fixed = canvas.copy_from_bbox(figure.bbox), set(ground.get_children())
    cursor = strip.axvline(0, color=INK, linewidth=1.5)
    title = figure.text(0.11, 0.955, "", size=TEXT_PT + 3, weight="bold", color=INK)
    caption = figure.text(0.11, 0.92, "", size=TEXT_PT, color=INK)
    name, notes = matplotlib_text(findings.summary["name"], 40), marks.noted(findings)

    times_s, step_s = np.linspace(findings.start_s, findings.end_s, _FRAMES, retstep=True)
    for time_s in times_s.tolist():
        draw_moment(ground, findings, time_s)
        moving = [artist for artist in ground.get_children() if artist not in fixed]
        recent = [e for e in notes if 0 <= time_s - e.time_s < _NOTE_FRAMES * step_s][-1:]
        caption.set_text("".join(matplotlib_text(e.note or e.text, 90) for e in recent))
        title.set_text(f"{name}: {instant(time_s if step_s < 1 else round(time_s))}")
        cursor.set_xdata([time_s])
        canvas.restore_region(background)
        for artist in (*sorted(moving, key=lambda a: a.get_zorder()), cursor, title, caption):
            figure.draw_artist(artist)
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        for artist in moving:
            artist.remove()


def _draw_strip(axes: Axes, findings: Findings) -> None:
    style_axes(axes, TIME_LABEL, title="Realized cost")
    if findings.loops:
        timeline = findings.timeline(_STRIP_COLUMNS, _STRIP_LANES)
        marks.heat(axes, timeline, timeline.over_floor(), "× floor", log=True)
    axes.set_xlim(findings.start_s, findings.end_s)
