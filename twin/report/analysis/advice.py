"""What would have helped, said only where the records give grounds for it, and how to check it.

A spare sensor is not advised if a loop was then shed for want of a budget. More of the budgets is
advised only with the ideal coder, where no loop was shed for a limit, no command can be lost, no
budget is scripted and no sensor has a sensing rate.
"""

import math
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from twin.core.plugins import is_plugin
from twin.report.analysis.budget_gains import MORE
from twin.report.analysis.episodes import Episode
from twin.report.analysis.findings import Findings
from twin.report.analysis.incidents import OUTAGE, Part
from twin.report.analysis.lost_commands import FADES, LINK_LOSS, SHORT_PACKETS
from twin.report.analysis.root_causes import Kind
from twin.report.analysis.setup import spec_of
from twin.report.analysis.terms import BUDGETS, SENSOR_REASONS
from twin.report.analysis.what_if import Branch, Search
from twin.report.wording import duration, instant, listed, percent, quantity
from twin.scenario.schema.nodes import HUB_ID, Sensor

# Shares below which a remedy is not worth a sentence: of the cost, and of the harm.
_WORTH_SAVING, _WORTH_A_REMEDY = 0.02, 0.2
_MOST_EVENTS = 3
# What `twin size` aims at unless told otherwise.
_SIZED_AVAILABILITY = 0.99
# Under Rayleigh fading, this much more margin loses a tenth as many packets.
_MORE_MARGIN_DB = 10
# For a reason that one key alone brings about: that key, the value that ends it, and words.
_SWITCHES = {
    "policy": ("orchestrator.policy", "optimal", "The policy optimal leaves out no loop that fits"),
    "latency": ("orchestrator.latency", 0, "With no latency, no loop waits for its plan"),
    "handover": ("orchestrator.handover", 0, "Instant handovers would cost no cycles"),
}


class Advice(NamedTuple):
    text: str
    check: Branch | Search
    improves: str = ""
    """The figure of the summary that the branch should show to be better, from its time on."""
    saving_share: float | None = None
    """By how much, if the text says so."""


def plugins_of(findings: Findings) -> list[str]:
    """The user's code that a command must name before it may replay the run."""
    setup, summary = findings.setup, findings.summary
    dynamics = (actuator.plant.dynamics for actuator in setup.all_actuators.values())
    names = (summary["policy"], summary["coder"], setup.channel.model, *dynamics)
    return list(dict.fromkeys(str(name) for name in names if is_plugin(name)))


def advise(findings: Findings) -> list[Advice]:
    """Remedies for the main event and any that comes near it, then for the cost while served.

    There are none for a run that no command can replay, since they could not be checked.
    """
    summary, plugins = findings.summary, plugins_of(findings)
    is_stored = findings.records.folder is not None
    if not (findings.setup.is_known and summary["complete"]) or summary.get("own_decisions"):
        return []
    if is_stored and any("#" in name for name in plugins):  # A Python object has no name to type.
        return []
    least_s = _WORTH_A_REMEDY * findings.harm_s
    grave = [e for rank, e in enumerate(findings.episodes[:2]) if not rank or e.harm_s >= least_s]
    found = [_remedy(findings, episode) for episode in grave]
    found += [_more_of_the_budgets(findings), *_better_methods(findings)]
    # A study reads its scenario from the file, which cannot name a plug-in.
    usable = (a for a in found if a and not (plugins and is_stored and isinstance(a.check, Search)))
    return list({advice.text: advice for advice in usable}.values())


def _is_scripted(findings: Findings, key: str) -> bool:
    """Whether an event sets this key, and so would undo a change to it."""
    keys = set(findings.events["key"].tolist()) - {""}
    return any(f"{key}.".startswith(f"{each}.") for each in keys)


def _remedy(findings: Findings, episode: Episode) -> Advice | None:
    kind = episode.cause.kind
    outages = [part for part in episode.parts if part.incident.kind == OUTAGE]
    if kind is Kind.HUB_GONE:
        return _a_hub(findings, episode)
    if kind is Kind.BUDGET_CUT:
        return _no_cut(findings, episode)
    if kind is Kind.LOST_COMMANDS:
        return _fewer_losses(findings)
    if kind is Kind.RIDGE:
        text = "Another site or height may clear the ridge; twin place searches for one."
        return Advice(text, Search())
    if not outages:
        return None
    reason = max(outages, key=lambda part: part.harm_s).reason
    if reason in SENSOR_REASONS:
        return _spare_sensors(findings, [p for p in outages if p.reason in SENSOR_REASONS])
    if reason in _SWITCHES and not _is_scripted(findings, _SWITCHES[reason][0]):
        key, value, text = _SWITCHES[reason]
        return Advice(f"{text}.", Branch(findings.start_s, {key: value}), "availability")
    for budget in BUDGETS:
        is_short = reason in budget.causes and not _is_scripted(findings, budget.key)
        if is_short and findings.summary["availability"] < _SIZED_AVAILABILITY:
            aim = f"serves the loops {_SIZED_AVAILABILITY:.0%} of the time"
            text = f"twin size finds the least {budget.label} that {aim}, or says that none does."
            return Advice(text, Search(budget.key))
    return None


def _a_hub(findings: Findings, episode: Episode) -> Advice | None:
    events, first = findings.events, episode.parts[0]
    if first.start_s == 0 or not findings.rows.served[findings.rows.end_s == first.start_s].any():
        return None
    later = (events["id"] == HUB_ID) & (events["time_s"] > first.start_s)
    if events["kind"][later][:1].tolist() == ["relief"]:
        text = f"A relief hub on station by {instant(first.start_s)} would have closed the gap."
        return Advice(text, Branch(first.start_s, {"hub.relief.gap": 0}), "availability")
    # The script acts before a battery ends, so it can answer only at the next cycle.
    at_s = round(first.start_s + findings.summary["cycle_s"], 9)
    if at_s >= max(part.end_s for part in episode.parts) - findings.summary["cycle_s"]:
        return None
    text = f"A second hub, ready to take over at {instant(at_s)}, would have served the loops on."
    return Advice(text, Branch(at_s, events=[{"restore": HUB_ID}]), "availability")


def _no_cut(findings: Findings, episode: Episode) -> Advice | None:
    cause = episode.cause
    assert cause.budget is not None
    times_s = findings.events["time_s"][list(cause.events)].clip(findings.start_s)
    if not 0 < len(times_s := np.unique(times_s).tolist()) <= _MOST_EVENTS:
        return None
    amount = quantity(cause.uncut, cause.budget.unit, 6)
    change = {cause.budget.key: amount.replace(" ", "")}
    again = [{"at": at_s, "set": change} for at_s in times_s[1:]]
    is_down = any(part.incident.kind == OUTAGE for part in episode.parts)
    gain = "spared downtime" if is_down else "kept the cost lower"
    text = f"Keeping {amount} of {cause.budget.label} at {instant(times_s[0])} would have {gain}."
    improves = "availability" if is_down else "mission_cost"
    return Advice(text, Branch(times_s[0], change, again), improves)


def _fewer_losses(findings: Findings) -> Advice | None:
    lost, block_error = findings.lost, findings.setup.link.modem.block_error or 0.0
    change: dict[str, object]
    if lost.main_key == LINK_LOSS:
        text, change = "A link that loses nothing shows what the losses cost.", {LINK_LOSS: 0}
    elif lost.main_key == SHORT_PACKETS:
        change = {SHORT_PACKETS: float(f"{block_error / 100:.3g}")}
        text = "A hundredth of the block errors would lose fewer commands, for a lower rate."
    elif lost.main_key != FADES or _is_scripted(findings, "orchestrator.fade_margin"):
        return None
    elif lost.margin_db is None:
        change = {"orchestrator.fade_margin": "auto"}
        text = "The moving links had no fade margin. With one they would lose fewer commands."
    else:
        margin_db = round(max(lost.margin_db, -10 * math.log10(lost.share))) + _MORE_MARGIN_DB
        change = {"orchestrator.fade_margin": f"{min(margin_db, 100)}dB"}
        text = (
            f"A fade margin of {min(margin_db, 100)} dB, in place of about {lost.margin_db:.0f}, "
            "would lose fewer commands. It also lowers the rates, so see whether it pays."
        )
    return Advice(text, Branch(findings.start_s, change), "lost_cycles")


def _spare_sensors(findings: Findings, outages: list[Part]) -> Advice | None:
    """One where each of the gravest outages began, unless a hazard would destroy it there."""
    scene, rows = findings.scene, findings.rows
    hazards = [hazard.name for hazard in scene.hazards if hazard.destroys]
    taken = {life.name for life in scene.lives} | {*findings.setup.all_sensors}
    names = (name for n in count(1) if (name := f"spare{n}") not in taken)
    short = rows.start_s[np.isin(rows["cause"], [c for b in BUDGETS for c in b.causes])]
    drops: list[tuple[Part, tuple[float, float], dict[str, float]]] = []
    for part in sorted(outages, key=lambda each: -each.harm_s)[:_MOST_EVENTS]:
        robot, traits = scene.find(part.incident.loop, part.start_s), _traits(findings, part)
        if robot is None or set(scene.hazards_over(robot, part.start_s)) & set(hazards):
            continue
        if ((part.start_s <= short) & (short < part.end_s)).any():  # The hub had no room anyway.
            continue
        here_m = robot.position_m(part.start_s)
        if not any(
            other.incident.loop == part.incident.loop
            and other.start_s <= part.start_s
            and math.dist(here_m, there_m) < traits["range"] / 2
            for other, there_m, _ in drops
        ):
            drops.append((part, here_m, traits))
    if not drops:
        return None
    sites, events = [], []
    for part, place_m, traits in sorted(drops, key=lambda drop: drop[0].start_s):
        words, position = findings.setup.place(*place_m)
        when = f"by {instant(part.start_s)}" if part.start_s else "from the start"
        sites.append(f"for {part.incident.loop} at {words} {when}")
        sensor = {"id": next(names), "position": position, **traits}
        events.append({"at": part.start_s, "drop_sensor": sensor})
    down_s = sum(part.end_s - part.start_s for part, *_ in drops)
    text = (
        f"A spare sensor {', and one '.join(sites)} would have shortened "
        f"{'these outages' if drops[1:] else 'that outage'} of {duration(down_s)}."
    )
    return Advice(text, Branch(min(p.start_s for p, *_ in drops), events=events), "availability")


def _traits(findings: Findings, part: Part) -> dict[str, float]:
    """Those of the sensor that served this loop longest, or else of the scenario's first."""
    rows, sensors = findings.rows, findings.setup.all_sensors
    own = rows.named(part.incident.loop)
    names, which = np.unique(rows["sensor"][own], return_inverse=True)
    longest = names[np.bincount(which, rows.length_s[own] * rows.served[own]).argmax()]
    model = spec_of(longest, sensors) or next(iter(sensors.values()), None)
    traits = model.model_dump(exclude={"id"}) if model else {}
    defaults = {key: field.default for key, field in Sensor.model_fields.items()}
    unusual = {k: float(f"{v:.3g}") for k, v in traits.items() if v != defaults[k]}
    return {"range": defaults["range"]} | unusual


def _more_of_the_budgets(findings: Findings) -> Advice | None:
    """All three at once. With one alone another soon binds, and the estimate fails."""
    share, sensors = findings.joint_saving_share, findings.setup.all_sensors.values()
    if share is None or share < _WORTH_SAVING or not findings.has_steady_costs:
        return None
    # A real coder's curve has not the bound's shape, and a sensing rate may take over as the limit.
    is_capped = any(sensor.sensing_rate is not None for sensor in sensors)
    if is_capped or findings.summary["coder"] != "ideal":
        return None
    changes = {}
    for each in findings.estimates:
        if each.amount is None or _is_scripted(findings, each.budget.key):
            return None
        amount = quantity(each.amount * (1 + MORE), each.budget.unit)
        changes[each.budget.key] = amount.replace(" ", "")
    text = (
        f"{MORE:.0%} more {listed([budget.label for budget in BUDGETS])} together would cut the "
        f"cost while served by roughly {percent(share, 0)}."
    )
    return Advice(text, Branch(findings.start_s, changes), "realized_cost", share)


def _better_methods(findings: Findings) -> Iterator[Advice]:
    shares, summary = findings.breakdown.shares, findings.summary
    running = sum(shares[part] for part in ("floor", "scarcity", "orchestration", "coding"))
    if running <= 0 or not findings.has_steady_costs:
        return
    for part, name, key, best in (
        ("orchestration", "policy", "orchestrator.policy", "optimal"),
        ("coding", "coder", "link.coder", "ideal"),
    ):
        # The regret is measured against a lower bound, which no pairing need reach.
        share, about = shares[part] / running, "up to" if part == "orchestration" else "about"
        if summary[name] != best and share >= _WORTH_SAVING and not _is_scripted(findings, key):
            text = (
                f"The {name} {best} would cut the cost while served by {about} {percent(share, 0)}."
            )
            yield Advice(text, Branch(findings.start_s, {key: best}), "realized_cost")
