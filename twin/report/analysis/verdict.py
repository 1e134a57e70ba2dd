"""The run in plain sentences and a few figures."""

from pathlib import Path
from typing import NamedTuple

from twin.core.wording import counted
from twin.report.analysis.advice import advise, plugins_of
from twin.report.analysis.cost_text import cost_text, most_starved
from twin.report.analysis.event_text import episode_text, outcome_text
from twin.report.analysis.findings import Findings
from twin.report.analysis.incidents import SPIKE
from twin.report.analysis.modem_note import modem_note
from twin.report.analysis.ratios import Ratio
from twin.report.analysis.rescue import losses
from twin.report.notes import summary_notes
from twin.report.wording import NO_VALUE, duration, instant, number, percent, ratio

_IN_ITS_FOLDER, _IN_A_SHELL, _IN_PYTHON = "Check, in the run's folder", "Check", "Check, in Python"
# The share of the harm from which an episode is told beside the main event.
_WORTH_TELLING, _MOST_TOLD = 0.1, 3


class Sentence(NamedTuple):
    topic: str
    text: str

    @property
    def is_command(self) -> bool:
        """Whether the text is to be copied and run."""
        return self.topic in (_IN_ITS_FOLDER, _IN_A_SHELL, _IN_PYTHON)


class Tile(NamedTuple):
    key: str
    label: str
    value: str
    detail: str
    time_s: float | None = None


def subtitle(findings: Findings) -> str:
    summary = findings.summary
    facts = (
        duration(summary["simulated_s"]),
        counted(len(findings.loops), "loop"),
        counted(len(findings.scene.names("sensor")), "sensor"),
        *(f"{key} {summary[key]}" for key in ("policy", "coder", "seed")),
    )
    return " · ".join(fact.replace(" ", "\u00a0") for fact in facts)


def cautions(findings: Findings) -> list[str]:
    """What a reader should know before trusting the figures."""
    summary = findings.summary
    unfinished = (
        f"This run was stopped at {instant(summary['simulated_s'])}, so the figures cover only "
        "that much. Finish it with twin run --resume."
    )
    unknown = (
        "The run's scenario.yaml cannot be read, so priorities are ignored and no advice is given."
    )
    merged = (
        f"This run is long, so each loop's costs are averaged over {duration(findings.merged_s)} "
        "at a time. Outages, safety stops and totals are exact, but a briefer spike looks lower."
    )
    return [
        *([] if summary["complete"] else [unfinished]),
        *summary["warnings"],
        *summary_notes(summary),
        *([] if findings.merged_s is None else [merged]),
        *([] if findings.setup.is_known or findings.records.folder is None else [unknown]),
    ]


def interval(found: Ratio) -> str:
    return NO_VALUE if found.low is None else f"{ratio(found.low)} to {ratio(found.high)}"


def tiles(findings: Findings) -> list[Tile]:
    summary, found, worst = findings.summary, findings.total.headline, findings.worst
    outages = counted(findings.total.figures["outages"], "outage")
    spikes = counted(sum(each.kind == SPIKE for each in findings.incidents), "cost spike")
    spread = "while served" if found.low is None else f"95% interval {interval(found)}"
    floor = number(findings.breakdown.totals["floor"])
    availability = percent(summary["availability"]) if findings.loops else NO_VALUE
    moment = Tile("worst", "Worst moment", "none", "no outage or cost spike")
    if worst is not None:
        what = f"{worst.loop}: {worst.kind} of {duration(worst.length_s)}"
        when = f"at {instant(worst.start_s)}" if worst.start_s else "at the start"
        moment = moment._replace(value=when, detail=what, time_s=worst.start_s)
    served = "of all cycles were served"
    if summary["lost_cycles"]:
        served = f"served; {percent(findings.lost.share, 1)} of these lost"
    return [
        Tile("availability", "Availability", availability, served),
        Tile(
            "incidents",
            "Incidents (safety stops)",
            f"{summary['incidents']:,}",
            f"{outages}, {spikes}",
        ),
        Tile("ratio", f"Realized ÷ {findings.yardstick}", ratio(found.value), spread),
        Tile("mission_cost", "Mission cost", number(summary["mission_cost"]), f"floor {floor}"),
        moment,
    ]


def verdict(findings: Findings, folder: Path | None = None) -> list[Sentence]:
    """How the mission went, its main event, what it cost, and what would have helped.

    Commands name the run's ``folder`` if it is given. A page may be moved, so it gives none.
    """
    if not findings.loops:
        return [Sentence("How it went", "No loop ran, so there is nothing to judge.")]
    lost = losses(findings.rows, findings.events, findings.start_s, findings.end_s)
    sentences = (
        Sentence("How it went", f"{outcome_text(findings)} {lost}".strip()),
        *_events(findings),
        Sentence("What it cost", cost_text(findings)),
        *_advice(findings, folder),
        Sentence("What it relies on", modem_note(findings.rows)),
    )
    return [sentence for sentence in sentences if sentence.text]


def _events(findings: Findings) -> list[Sentence]:
    if not findings.episodes:
        calm = f"None: no loop had an outage or a cost spike. {most_starved(findings)}"
        return [Sentence("The main event", calm.strip())]
    main, *others = findings.episodes[:_MOST_TOLD]
    least_s = _WORTH_TELLING * findings.harm_s
    return [
        Sentence("The main event", episode_text(findings, main)),
        *(
            Sentence("Besides that", episode_text(findings, episode))
            for episode in others
            if episode.goals or episode.harm_s >= least_s
        ),
    ]


def _advice(findings: Findings, folder: Path | None) -> list[Sentence]:
    sentences: list[Sentence] = []
    for text, check, *_ in advise(findings):
        sentences.append(Sentence("Also" if sentences else "What would have helped", text))
        if findings.records.folder is None:
            sentences.append(Sentence(_IN_PYTHON, check.in_python()))
        else:
            command = check.in_a_shell(folder or Path(), plugins_of(findings))
            sentences.append(Sentence(_IN_A_SHELL if folder else _IN_ITS_FOLDER, command))
    return sentences
