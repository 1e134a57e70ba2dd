"""A sizing in words and tables."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from twin.report.study.findings import Column, Findings, Row, extent, share, table_of
from twin.report.wording import listed, number, percent, prefix_for
from twin.studies.folder import Study
from twin.studies.sizing import BUDGETS

NOUNS = {"hub.bandwidth": "bandwidth", "hub.cpu": "CPU", "hub.downlink_power": "downlink power"}

_CAUSES = {
    "no_sensor": "no free sensor is in range (add or move sensors)",
    "sensing_rate": "sensors cannot produce enough bits (raise sensing_rate)",
    "uplink": "the uplink is too weak (more bandwidth or sensor power, or try `twin place`)",
    "downlink": "the downlink is too weak (more power or bandwidth, or try `twin place`)",
    "cpu": "the CPU is too slow",
    "policy": "the policy sheds loops that could be served (try orchestrator.policy=optimal)",
    "latency": "new plans come late (orchestrator.latency)",
    "handover": "loops are changing sensor (orchestrator.handover)",
    "restart_delay": "stopped loops wait to restart (restart_delay)",
}
_STRAINED = 10


def budget(key: str, amounts: Row | Mapping[str, float]) -> str:
    """With every figure that was run: rounded down, an answer might no longer pass."""
    scale, prefix = prefix_for(amounts[key])
    return f"{amounts[key] / scale:.6g} {prefix}{BUDGETS[key]}"


def findings(study: Study) -> Findings:
    summary, question = study.summary, study.summary["question"]
    keys, found, trials = question["find"], summary["found"], study.tables["trials"]
    goal = f"an availability of {100 * question['availability']:.10g}%"
    if question["max_cost"] is not None:
        goal += f" and a realized cost of at most {question['max_cost']:g}"
    sure = f"with {100 * question['confidence']:.10g}% confidence"
    note = f"Means over seeds; each end in brackets is a one-sided bound {sure}."
    tables = []
    if not found:
        verdict = _obstacle(keys, summary["obstacle"], question, f"{goal} {sure}")
    else:
        answers = study.tables["answers"]
        tables.append(
            table_of(
                "On fresh seeds",
                answers,
                _columns(keys),
                note,
                words=0,
                figures=["search", "frontier"],
            )
        )
        verdict = _answer(keys, found, summary["present"], f"{goal} {sure}")
        strain = (answers["realized_cost"] / answers["floor_cost"]).max()
        if question["max_cost"] is None and strain > _STRAINED:
            verdict.append(
                f"With so little, loops are barely held: realized cost is up to {strain:.0f} times "
                "its floor. Add --max-cost to ask for good control too."
            )
    shown = [key for key in BUDGETS if key in keys or trials[key].nunique() > 1]
    outcome: list[Column] = [
        ("seeds", lambda row: row["seeds"]),
        ("meets", lambda row: "yes" if row["meets"] else "no"),
    ]
    every = trials.sort_values(shown, kind="stable")
    columns = [*_columns(shown), *outcome]
    tables.append(
        table_of(
            "Every trial",
            every,
            columns,
            note,
            words=0,
            is_detail=True,
            figures=[] if found else ["search"],
        )
    )
    sized = " and ".join(NOUNS[key] for key in keys)
    return Findings(f"{summary['name']}: sizing {sized}, {extent(study)}", verdict, tables)


def _columns(keys: Sequence[str]) -> list[Column]:
    def cost(row: Row) -> str:
        low, mean, high = (number(row[f"realized_cost{end}"]) for end in ("_low", "", "_high"))
        return mean if low == high else f"{mean} ({low}–{high})"

    return [
        *((key, partial(budget, key)) for key in keys),
        ("availability", share),
        ("realized cost", cost),
        ("mission cost", lambda row: number(row["mission_cost"])),
    ]


def _answer(
    keys: Sequence[str],
    found: Sequence[Mapping[str, float]],
    present: Mapping[str, float],
    goal: str,
) -> list[str]:
    has = "The scenario has " + " and ".join(
        f"{budget(key, present)} of {NOUNS[key]}" for key in keys
    )
    if len(keys) == 1:
        least = f"The least {NOUNS[keys[0]]} that gives {goal} is {budget(keys[0], found[0])}"
        return [f"{least}, confirmed on fresh seeds.", f"{has}."]
    across, up = keys
    return [
        f"Each row is the least {NOUNS[up]} that, with that {NOUNS[across]}, gives {goal}, "
        "confirmed on fresh seeds.",
        f"No amount of {NOUNS[up]} makes up for much less than {budget(across, found[0])} of "
        f"{NOUNS[across]}, and more than {budget(across, found[-1])} saves hardly any.",
        f"{has}.",
    ]


def _obstacle(
    keys: Sequence[str], obstacle: Mapping[str, Any], question: Mapping[str, Any], goal: str
) -> list[str]:
    plenty = " and ".join(budget(key, obstacle["tried"]) for key in keys)
    cost = obstacle["realized_cost"]
    costing = "" if cost is None else f" and realized cost {number(cost)}"
    sentences = [
        f"No amount of {' and '.join(NOUNS[key] for key in keys)} gives {goal}. "
        f"Even with {plenty}, availability is {percent(obstacle['availability'])}{costing}."
    ]
    is_down = obstacle["availability_low"] < question["availability"]
    if cures := [" and ".join(cure) for cure in obstacle["cures"]]:
        sentences.append(f"What else binds: more {' or more '.join(cures)} would then meet it.")
    elif obstacle["availability"] >= question["availability"] and (
        is_down or (cost or 0.0) <= question["max_cost"]
    ):
        sentences.append("The mean meets it, but too narrowly to be sure; use more --seeds.")
    else:
        sentences.append("More of the hub's other budgets would not meet it either.")
        if not is_down:
            sentences.append(
                f"What else binds: cost cannot fall below the plants' floor of "
                f"{number(obstacle['floor_cost'])}, and above that the sensors' power and "
                "sensing rate, the coder and the link set it."
            )
    if is_down and obstacle["lost_to"]:
        causes = [
            f"{percent(lost)} of the time because {_CAUSES.get(cause, f'of {cause}')}"
            for cause, lost in obstacle["lost_to"].items()
        ]
        sentences.append(f"Loops are down {listed(causes, most=len(causes))}.")
    return sentences
