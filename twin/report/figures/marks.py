"""What several panels draw: steps, lanes, heat maps, outages and events."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize, to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, NullLocator

from twin.core.arrays import Floats, Ints
from twin.report.analysis.columns import Column, runs_of
from twin.report.analysis.findings import Findings
from twin.report.analysis.story import ROUTINE, THEMES, Entry, highlights
from twin.report.analysis.terms import HEAT_COLOURS, STATE_COLOURS, STATE_LABELS
from twin.report.analysis.timeline import Timeline, colour_range
from twin.report.canvas import SMALL_PT, Keywords
from twin.report.figures.stack import Panel, title_legend
from twin.report.style import FAINT, INK, MUTED, matplotlib_text, short_name
from twin.report.wording import duration

_LONGEST_NAME = 13
_MOST_MARKS, _MOST_NOTES = 300, 14
_LANE_IN, _LABEL_IN, _TALLEST_IN = 0.15, 0.125, 3.0
_CLEAR = "#00000000"


def steps(axes: Axes, edges_s: Floats, values: Column, width: float = 1.0, **style: Any) -> Line2D:
    """A step line that breaks where a value is missing."""
    corners = np.repeat(edges_s, 2)[1:-1], np.repeat(values, 2)
    return axes.plot(*corners, linewidth=width, **style)[0]


def key_line(label: str, colour: str, style: Any = "-") -> Line2D:
    return Line2D([], [], label=label, color=colour, linestyle=style)


def key_patches(colours: Mapping[str, str], alpha: float = 1.0) -> list[Patch]:
    return [Patch(label=name, facecolor=colour, alpha=alpha) for name, colour in colours.items()]


def outage_key(alpha: float = 1.0) -> list[Patch]:
    return key_patches({STATE_LABELS[state]: c for state, c in STATE_COLOURS.items()}, alpha)


def shade_outages(axes: Axes, edges_s: Floats, states: Ints, alpha: float) -> None:
    for code, state in enumerate(STATE_LABELS):
        if state in STATE_COLOURS:
            spans = runs_of(states == code, np.ones(len(states), dtype=bool))
            bars = [(edges_s[s.start], edges_s[s.stop] - edges_s[s.start]) for s in spans]
            look: Keywords = {"facecolor": STATE_COLOURS[state], "alpha": alpha, "linewidth": 0}
            axes.broken_barh(bars, (0, 1), transform=axes.get_xaxis_transform(), **look)


def rule(axes: Axes, times_s: Sequence[float] | Floats, colour: str = FAINT) -> None:
    """Upright lines behind the data."""
    place = axes.get_xaxis_transform()
    axes.vlines(times_s, 0, 1, transform=place, color=colour, linewidth=0.5, zorder=0.9)


def lane_label(name: str) -> str:
    return matplotlib_text(short_name(name, _LONGEST_NAME))


def lanes_title(timeline: Timeline, one_loop: str = "loop") -> str:
    """What a lane stands for."""
    count = timeline.loops_in_a_lane
    return one_loop if count == 1 else f"worst of {count} loops"


def lanes_height_in(count: int) -> float:
    return min(max(_LANE_IN * count, 0.35), _TALLEST_IN)


def lanes(
    axes: Axes, timeline: Timeline, codes: Ints, colours: Sequence[str], names: Sequence[str]
) -> None:
    """A row for each name, in the colour of each cell's code; clear where the code is -1."""
    _image(axes, timeline, to_rgba_array([*colours, _CLEAR])[codes], names)


def heat(axes: Axes, timeline: Timeline, values: Floats, label: str, log: bool = False) -> None:
    """A row for each lane, with its outages on top and a colour bar beside the title."""
    colours = LinearSegmentedColormap.from_list("heat", HEAT_COLOURS)
    low, high = colour_range(np.where(timeline.states() == 0, values, np.nan), log)
    scale = LogNorm(low, high, clip=True) if log else Normalize(low, high)
    image = _image(axes, timeline, values, timeline.names, cmap=colours, norm=scale)
    outages = [STATE_COLOURS.get(state, _CLEAR) for state in STATE_LABELS]
    lanes(axes, timeline, timeline.states(), outages, timeline.names)

    height_in = axes.bbox.height / axes.figure.dpi
    place = axes.inset_axes((0.56, 1 + 0.05 / height_in, 0.14, 0.07 / height_in))
    bar = axes.figure.colorbar(image, place, orientation="horizontal", ticks=[low, high])
    bar.formatter = FuncFormatter(lambda value, _: f"{value:.3g}")
    place.xaxis.set_minor_locator(NullLocator())
    place.tick_params(labeltop=True, labelbottom=False, length=0, pad=1, labelsize=SMALL_PT - 1)
    place.text(-0.06, 0, label, ha="right", transform=place.transAxes, fontsize=SMALL_PT)
    title_legend(axes, outage_key())


def _image(
    axes: Axes, timeline: Timeline, cells: Column, names: Sequence[str], **style: Any
) -> Any:
    extent = (timeline.edges_s[0], timeline.edges_s[-1], len(names) - 0.5, -0.5)
    image = axes.imshow(cells, extent=extent, aspect="auto", interpolation="none", **style)
    every = int(np.ceil(len(names) * _LABEL_IN * axes.figure.dpi / axes.bbox.height))
    labels = [lane_label(name) for name in names[::every]]
    axes.set_yticks(range(0, len(names), every), labels)
    axes.tick_params(axis="y", length=0)
    axes.grid(False)
    if every == 1:
        axes.hlines(np.arange(1, len(names)) - 0.5, *extent[:2], color="white", linewidth=1)
    return image


def noted(findings: Findings) -> list[Entry]:
    """The events that are numbered and ruled through the panels: by choice, those with notes."""
    told = [entry for entry in findings.story if entry.theme not in (ROUTINE, "stop")]
    first = {entry.note: entry for entry in reversed(findings.story) if entry.note}
    chosen = highlights(list(reversed(first.values())) or told, _MOST_NOTES)
    if (worst := findings.worst) is not None:
        what = f"The worst moment: {worst.loop}'s {worst.kind} of {duration(worst.length_s)}"
        chosen.append(Entry(worst.start_s, "stop", "", f"{what} ({worst.trigger})"))
    return sorted(chosen, key=lambda entry: entry.time_s)


def event_panel(findings: Findings) -> Panel:
    entries = highlights([e for e in findings.story if e.theme != ROUTINE], _MOST_MARKS)
    themes = [theme for theme in THEMES if any(entry.theme == theme for entry in entries)]

    def draw(axes: Axes) -> None:
        handles = []
        for lane, name in enumerate(themes):
            theme = THEMES[name]
            times_s = [entry.time_s for entry in entries if entry.theme == name]
            look: Keywords = {"color": theme.colour, "label": theme.label, "ms": 4.5, "mew": 0}
            handles += axes.plot(
                times_s, [lane] * len(times_s), theme.marker, clip_on=False, **look
            )
        for time_s, label in _number_labels(findings):
            axes.text(time_s, -1.05, label, ha="center", va="center", size=SMALL_PT, color=INK)
        axes.set(ylim=(len(themes) - 0.3, -1.6), yticks=[])
        axes.grid(False)
        axes.spines["left"].set_visible(False)
        if handles:
            title_legend(axes, handles)
        elif not noted(findings):
            axes.text(0.5, 0.4, "none", ha="center", transform=axes.transAxes, color=MUTED)

    return Panel("Events", "", 0.12 * (len(themes) + 1.5), draw)


def _number_labels(findings: Findings) -> list[tuple[float, str]]:
    """Numbers that would overlap become one label, such as 3–5."""
    groups: list[list[tuple[int, float]]] = []
    for place, entry in enumerate(noted(findings), start=1):
        room_s = (findings.end_s - findings.start_s) * 0.028
        if groups and entry.time_s - groups[-1][-1][1] < room_s:
            groups[-1].append((place, entry.time_s))
        else:
            groups.append([(place, entry.time_s)])
    return [
        ((g[0][1] + g[-1][1]) / 2, f"{g[0][0]}–{g[-1][0]}" if len(g) > 1 else str(g[0][0]))
        for g in groups
    ]
