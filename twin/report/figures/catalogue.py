"""Every figure of a run, by name."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from matplotlib.figure import Figure

from twin.report.analysis.battery_and_losses import battery_signal, has_losses
from twin.report.analysis.findings import Findings
from twin.report.canvas import Target
from twin.report.figures import timelines
from twin.report.figures.breakdown_bars import breakdown_figure
from twin.report.figures.map import map_figure
from twin.report.figures.profile import lacks_profile, profile_figure
from twin.report.figures.stack import Panel, stacked


class Drawing(Protocol):
    def __call__(self, findings: Findings, ax: Target = None) -> Figure: ...


class Entry(NamedTuple):
    caption: str
    draw: Drawing
    lacks: Callable[[Findings], str] = lambda _: ""
    """Why a run has no such figure; empty if it has."""


def _stack(panels: Callable[[Findings], list[Panel]]) -> Drawing:
    return lambda findings, ax=None: stacked(findings, panels(findings), ax=ax)


def _timeline(findings: Findings, ax: Target = None) -> Figure:
    return stacked(findings, timelines.cost_panels(findings), timelines.cost_notes(findings), ax)


def _lacks_loops(findings: Findings) -> str:
    return "" if findings.loops else "no loop ran"


FIGURES = {
    "timeline": Entry("Each loop's cost, with the events and outages", _timeline),
    "map": Entry("The hub, sensors, actuators, pairings, hazards and goals", map_figure),
    "profile": Entry(
        "The ground under one link, with its first Fresnel zone", profile_figure, lacks_profile
    ),
    "battery": Entry(
        "The charge of the hub's battery",
        _stack(timelines.battery_panels),
        lambda findings: "" if battery_signal(findings) else "no hub with a battery flew",
    ),
    "losses": Entry(
        "The share of each loop's cycles whose command was lost",
        _stack(timelines.loss_panels),
        lambda findings: "" if has_losses(findings) else "it recorded no lost packet",
    ),
    "pairing": Entry(
        "Which sensor served which loop, and what held each loop back",
        _stack(timelines.pairing_panels),
        _lacks_loops,
    ),
    "resources": Entry(
        "Each loop's rate against what stability needs, and its shares of the hub",
        _stack(timelines.resource_panels),
        _lacks_loops,
    ),
    "learning": Entry(
        "The policy's learning, if it learns, and its regret",
        _stack(timelines.decision_panels),
        lambda findings: "" if findings.signals else "it recorded neither learning nor regret",
    ),
    "breakdown": Entry("Where the mission cost came from", breakdown_figure, _lacks_loops),
    "trace": Entry(
        "The cost in every cycle of the traced loops",
        _stack(timelines.trace_panels),
        lambda findings: "" if findings.traces else "no loop was traced; run it with --trace ID",
    ),
}


def figure_names(findings: Findings) -> list[str]:
    """The figures that this run has."""
    return [name for name, entry in FIGURES.items() if not entry.lacks(findings)]
