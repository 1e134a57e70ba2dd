"""How the loops fared, and the episodes that hurt them, in sentences."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from twin.core.wording import counted
from twin.report.analysis.episodes import Episode, Suffering, sufferings
from twin.report.analysis.findings import Findings
from twin.report.analysis.incidents import OUTAGE
from twin.report.analysis.root_causes import Kind
from twin.report.analysis.terms import cause_of
from twin.report.wording import duration, instant, listed, number, percent

_MOST_NAMED, _MOST_LEVELS = 3, 4
# Outages that differ by less than this share are told as one.
_ALIKE = 0.1
# From this share of lost commands on, a mission is not said to have gone well.
_MANY_LOST = 0.01


def outcome_text(findings: Findings) -> str:
    """Whether the mission went well, unless its goals say so, and its loops by priority."""
    summary, count = findings.summary, len(findings.loops)
    loops = "its one loop" if count == 1 else f"its {count:,} loops"
    span, stops = duration(findings.end_s - findings.start_s), summary["incidents"]
    stopped = counted(stops, "safety stop")
    if summary["availability"] == 0:
        return f"The hub never served {loops} in {span}, which led to {stopped}."
    grave = [e for e in findings.episodes if e.cause.kind is not Kind.CHANCE or _stops(e)]
    hit = sufferings(part for episode in grave for part in episode.parts)
    share = "in every cycle"
    if summary["availability"] < 1:
        share = f"{percent(summary['availability'])} of the time"
    served = f"Over {span} the hub served {loops} {share}, with {stopped}"
    if changes := summary["sensor_changes"]:
        served += f" and {counted(changes, 'change')} of sensor"
    if summary["lost_cycles"]:
        served += f", but {percent(findings.lost.share, 1)} of its commands were lost on the way"
    judged = "" if findings.goals.headline else _judgement(findings, hit)
    return " ".join(filter(None, (judged, _by_priority(findings, hit), f"{served}.")))


def _stops(episode: Episode) -> int:
    return sum(part.safety_stops for part in episode.parts)


def _judgement(findings: Findings, hit: Sequence[Suffering]) -> str:
    priorities, figures = findings.priorities, findings.summary["loops"]
    failed = {name for name, loop in figures.items() if loop["outages"] or loop["incidents"]}
    if not failed:
        if hit or findings.lost.share >= _MANY_LOST:
            return "The mission kept control of every loop, though under strain."
        return "The mission went well." if findings.summary["complete"] else "So far all went well."
    if len(priorities) == 1:
        return "The mission lost control of its loop."
    highest = max(priorities.values())
    top = [name for name, priority in priorities.items() if priority == highest]
    lost, count = [name for name in top if name in failed], len(priorities)
    some = f"{len(failed):,} of its {count:,} loops"
    if len(failed) == count:
        some = "both its loops" if count == 2 else f"all its {count:,} loops"
    text = f"For a time the mission lost control of {some}"
    if len(top) == count:
        return f"{text}."
    if lost:
        which = ":" if len(lost) == len(failed) else ", including"
        return f"{text}{which} {listed(lost)}, of the highest priority."
    kept = f"{listed(top)}," if len(top) <= _MOST_NAMED else f"the {len(top):,}"
    return f"{text}, but never of {kept} of the highest priority."


def _by_priority(findings: Findings, hit: Sequence[Suffering]) -> str:
    if not hit:
        return ""
    priorities = findings.priorities
    levels = sorted(set(priorities.values()), reverse=True)
    if len(levels) == 1:
        return f"{_fates(hit, len(priorities))}."
    lowest = levels[:_MOST_LEVELS][-1]
    by_level: dict[float, set[str]] = defaultdict(set)
    for name, priority in priorities.items():
        by_level[max(priority, lowest)].add(name)
    sentences = []
    for level, names in sorted(by_level.items(), reverse=True):
        if own := [each for each in hit if each.loop in names]:
            fate = _fates(own, len(names))
        else:
            who = (
                listed(sorted(names)) if len(names) <= _MOST_NAMED else f"all {len(names):,} loops"
            )
            fate = f"{who} ran well"
        rest = " or less" * (level == lowest > levels[-1])
        sentences.append(f"Priority {level:g}{rest}: {fate}.")
    return " ".join(sentences)


def _fates(hit: Sequence[Suffering], among: int) -> str:
    """What befell the hardest hit of so many loops."""
    down_s = [each.down_s for each in hit]
    if len(hit) > 1 and min(down_s) > (1 - _ALIKE) * max(down_s):
        who = listed([each.loop for each in hit])
        who = f"All {among:,} loops" if len(hit) == among > 2 else who
        about = "up to " * (duration(min(down_s)) != duration(max(down_s)))
        return f"{who} were down for {about}{duration(max(down_s))}"
    fates = [_fate(each) for each in hit[:_MOST_NAMED]]
    if rest := hit[_MOST_NAMED:]:
        down = sum(bool(each.outages) for each in rest)
        fates += [f"{counted(down, 'more loop')} went down"] * bool(down)
        fates += [f"{counted(len(rest) - down, 'more loop')} cost more"] * (len(rest) > down)
    return "; ".join(fates)


def _fate(loop: Suffering) -> str:
    if loop.outages:
        spells = f" in {loop.outages:,} outages" * (loop.outages > 1)
        return f"{loop.loop} was down for {duration(loop.down_s)}{spells}"
    return (
        f"{loop.loop} stayed served, but cost up to {number(loop.peak_over_usual, 2)} times its "
        f"usual for {duration(loop.spike_s)}"
    )


def episode_text(findings: Findings, episode: Episode) -> str:
    """When and what, whom it hit and why, how it ended, and how much of the harm it was."""
    hit, stops = sufferings(episode.parts), _stops(episode)
    goals = f"the missed goal{'s' * (len(episode.goals) > 1)} {listed(episode.goals)}"
    share = percent(episode.harm_s / (findings.harm_s or 1), 0)
    sentences = (
        _opening(findings, episode),
        f"{_fates(hit, len(findings.loops))}.",
        _why(findings, episode),
        f"It led to {counted(stops, 'safety stop')}." * bool(stops),
        _ending(findings, episode),
        f"It cost {goals} more time than anything else did." * bool(episode.goals),
        f"This was {share} of the harm, weighed by priority." * (len(findings.episodes) > 1),
    )
    return " ".join(filter(None, sentences))


def _opening(findings: Findings, episode: Episode) -> str:
    cause, events = episode.cause, findings.events
    times_s = events["time_s"][list(cause.events)].tolist()
    times_s = times_s or [part.start_s for part in episode.parts]
    is_once = times_s[0] == times_s[-1] or cause.kind is Kind.BUDGET_CUT
    when = f"{'At' if is_once else 'From'} {instant(times_s[0])}{'' if is_once else ' on'}"
    note = next((f" (“{note}”)" for note in events["note"][list(cause.events)] if note), "")
    return f"{when if times_s[0] else 'From the start'}, {cause.title}{note}."


def _why(findings: Findings, episode: Episode) -> str:
    """What the title leaves open: the reason for its outages, and what set off the worst."""
    worst, reasons = max(episode.parts, key=lambda part: part.harm_s), Counter[str]()
    if episode.cause.kind is Kind.LOST_COMMANDS:
        worst = max(episode.parts, key=lambda part: (part.incident.kind != OUTAGE, part.harm_s))
    for part in episode.parts:
        if part.incident.kind == OUTAGE:
            reasons[part.reason] += round((part.end_s - part.start_s) / findings.summary["cycle_s"])
    sentences = []
    if reasons and episode.cause.kind is Kind.EVENT:
        because = cause_of(reasons.most_common(1)[0][0]).because
        sentences.append(f"That was {'mostly ' * (len(reasons) > 1)}because {because}.")
    incident = worst.incident
    is_once = len(set(findings.events["time_s"][list(episode.cause.events)].tolist())) == 1
    is_told = is_once and worst.trigger.event in episode.cause.events
    is_told = is_told or incident.start_s != worst.start_s
    if not is_told and episode.cause.kind not in (Kind.BUDGET_CUT, Kind.HUB_GONE, Kind.CHANCE):
        what = f"The {'worst ' * (len(episode.parts) > 1)}{incident.kind} of {incident.loop}"
        if incident.trigger != "from the start":
            sentences.append(f"{what} began at {instant(incident.start_s)} ({incident.trigger}).")
    return " ".join(sentences)


def _ending(findings: Findings, episode: Episode) -> str:
    last = max(episode.parts, key=lambda part: (part.end_s, part.incident.kind == OUTAGE))
    incident, close_s = last.incident, findings.summary["cycle_s"] / 2
    if last.end_s > findings.end_s - close_s:
        return "It lasted to the end."
    if incident.ended_by and last.end_s > incident.start_s + incident.length_s - close_s:
        return f"It ended at {instant(last.end_s)} ({incident.ended_by})."
    return ""
