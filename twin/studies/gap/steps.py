"""The scenarios that lead from the paper's assumptions to a real mission, one step at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from twin.core.errors import InputError
from twin.scenario.problems import suggest
from twin.scenario.schema.scenario import Scenario
from twin.studies.gap.assumptions import ASSUMPTIONS, Assumption
from twin.studies.gap.scenario_keys import paper_value, pinned

PAPER, OWN, TYPICAL, SKIPPED = "paper", "own", "typical", "skipped"
"""Where a step's values come from. The first is also the first step's name."""

_BY_NAME = {each.name: each for each in ASSUMPTIONS}


@dataclass(frozen=True)
class Step:
    """The scenario with one more assumption dropped than at the step before."""

    name: str
    title: str
    source: str
    """One of `PAPER`, `OWN`, `TYPICAL` and `SKIPPED`."""
    setting: str
    """Its values in words, or why it is skipped."""
    typical: Mapping[str, object]
    """By dotted key, the values that are not the scenario's own."""
    scenario: Scenario


def own_names(scenario: Scenario) -> list[str]:
    """The steps for which the scenario has values of its own that can change a run."""
    return [
        each.name
        for each in ASSUMPTIONS
        if each.is_dropped_by(scenario) and not each.why_skipped(scenario)
    ]


def read_order(order: str | Sequence[str] | None, scenario: Scenario) -> list[Assumption]:
    """From names, in a list or between commas. `own` stands for the scenario's that are not named.

    Raises:
        InputError: A name is unknown or repeated, or none is left.
    """
    if order is None:
        return list(ASSUMPTIONS)
    text = order if isinstance(order, str) else ",".join(map(str, order))
    words = text.lower().replace(",", " ").split()
    names = []
    for word in words:
        if word not in (*_BY_NAME, OWN):
            raise InputError(f"--order {word}: no such step; {suggest(word, [*_BY_NAME, OWN])}")
        if words.count(word) > 1:
            raise InputError(f"--order {text}: `{word}` comes twice; name each step once")
        names += [n for n in own_names(scenario) if n not in words] if word == OWN else [word]
    if not names:
        cause = "the scenario keeps all the paper's assumptions" if words else "no step is named"
        raise InputError(f"--order {text}: {cause}; name some of {', '.join(_BY_NAME)}")
    return [_BY_NAME[name] for name in names]


def steps_of(written: Scenario, order: Sequence[Assumption]) -> list[Step]:
    """The paper's assumptions, and then a step for each in the order. The others always hold."""
    own = own_names(written)
    # By assumption, the values that replace the scenario's at the present step.
    pins: dict[str, Mapping[str, object]] = {
        name: {key: paper_value(key) for key in _BY_NAME[name].keys} for name in own
    }

    def scenario() -> Scenario:
        return pinned(written, {key: pin[key] for pin in pins.values() for key in pin})

    steps = [Step(PAPER, "the paper's assumptions", PAPER, "", {}, scenario())]
    for each in order:
        if reason := each.why_skipped(written):
            steps.append(Step(each.name, each.title, SKIPPED, reason, {}, steps[-1].scenario))
            continue
        typical = pins[each.name] = {} if each.name in own else each.typical(written)
        source, now = TYPICAL if typical else OWN, scenario()
        steps.append(Step(each.name, each.title, source, each.described(now), typical, now))
    return steps
