"""A calibration in words and tables, for the terminal and the page alike."""

from pathlib import PurePath
from typing import Any

from twin.core.wording import counted
from twin.report.study.study_findings import Findings, Table
from twin.report.wording import NO_VALUE, percent, quantity
from twin.studies.channel_fit.held_out import FREE_SPACE, LAW, MAPPED, PAPER

Summary = dict[str, Any]

TITLES = {
    FREE_SPACE: "free space",
    PAPER: "the paper's model",
    LAW: "log-distance",
    MAPPED: "log-distance with map",
}
_LEVELS = {
    "measured": "as measured",
    "link_budget": "by the link budget",
    "model": "a level taken from the paper's model",
}


def findings(summary: Summary) -> Findings:
    """What was fitted, and how well it predicts."""
    name = PurePath(summary["survey"]).name
    title = (
        f"{name}: the channel fitted to {counted(summary['readings'], 'reading')} of "
        f"{summary['column']} at {counted(summary['places'], 'place')}"
    )
    tables = [_errors(summary, key) for key in ("test", "blocks") if summary["errors"][key]]
    return Findings(title, [_error(summary), _law(summary), *_scatter(summary)], tables)


def _error(summary: Summary) -> str:
    scores = summary["errors"][summary["held_out"]]
    where = "On held-out blocks of ground"
    if summary["held_out"] == "test":
        where = f"On {PurePath(summary['test_file']).name}, with no offset refitted,"
    floored = ""
    if summary["floor_db"] is not None:
        floored = (
            " These read each prediction through the receiver's floor; with the floor ignored, the "
            f"error is {scores[summary['model']]['rmse_ignoring_floor_db']:.2f} dB."
        )
    return (
        f"{where} the error is {summary['held_out_rmse_db']:.2f} dB, against "
        f"{scores[PAPER]['rmse_db']:.2f} for the paper's model and "
        f"{scores[FREE_SPACE]['rmse_db']:.2f} for free space. The 90% band covers "
        f"{percent(summary['held_out_coverage'], 1)}.{floored}"
    )


def _law(summary: Summary) -> str:
    carrier = f" and {quantity(summary['carrier_hz'], 'Hz')}" if summary["carrier_hz"] else ""
    heights = " to ".join(dict.fromkeys(f"{each:,.4g}" for each in summary["heights_m"]))
    return (
        f"The path-loss exponent is {summary['exponent']:.2f} ± {summary['exponent_error']:.2f} "
        f"(one standard error). The loss at {summary['distance_m']:,g} m{carrier} is "
        f"{summary['loss_db']:.1f} dB, {_LEVELS[summary['level']]}. The survey covers links of "
        "{:,.0f} to {:,.0f} m, ".format(*summary["ranges_m"])
        + f"at a height of {heights} m."
    )


def _scatter(summary: Summary) -> list[str]:
    over_m = summary["shadowing_distance_m"]
    shadowing = f"Shadowing is {summary['shadowing_db']:.1f} dB"
    shadowing += f", and changes over {over_m:,.0f} m." if over_m else "."
    if summary["model"] == MAPPED:
        shadowing += (
            f" Runs read it from a map with {summary['map_cell_m']:g} m cells, and draw only what "
            "the map leaves unknown."
        )
    elif MAPPED in summary["errors"]["blocks"]:
        shadowing += " A map of it does not clearly help, so runs draw all of it."
    if summary["fading_db"] >= 0.05:
        shadowing += (
            f" Another {summary['fading_db']:.1f} dB changes within metres. It is taken for fast "
            "fading and left to channel.fading (Rayleigh has 5.6 dB); if the readings were "
            "averaged over fading, add --averaged."
        )
    if summary["fading_bias_db"]:
        shadowing += (
            f" Fading lowers a mean in decibels, so {summary['fading_bias_db']:.1f} dB was taken "
            "off the loss."
        )
    if summary["floor_db"] is None:
        return [shadowing]
    return [
        shadowing,
        f"The receiver has a floor at {summary['floor_db']:.1f} dB. The "
        f"{counted(summary['hidden_readings'], 'reading')} on it only set a limit to the signal, "
        "and runs go on beneath it; --floor changes this.",
    ]


def _errors(summary: Summary, key: str) -> Table:
    columns = {"error (dB)": "rmse_db", "bias (dB)": "bias_db", "in 90% band": "coverage"}
    note = "Error is the root mean square; bias is the mean of measured less predicted. "
    if summary["floor_db"] is not None:
        columns |= {"above floor": "rmse_above_floor_db", "floor ignored": "rmse_ignoring_floor_db"}
        note += (
            "Every prediction is read through the receiver's floor, but in the last column; the "
            "one before it has only the readings above the floor. "
        )
    if key == "test":
        title = f"The test file: {counted(summary['test_readings'], 'reading')}"
        note += (
            "Every offset comes from the survey: nothing was fitted to this file or chosen by it."
        )
    else:
        title = f"Held-out blocks of {summary['block_m']:g} m"
        note += (
            f"Each block is predicted by a new fit to the other {summary['folds'] - 1} of "
            f"{summary['folds']} folds, which also gives free space and the paper's model their "
            "best offset. Each place counts once."
        )
    rows = [
        [
            TITLES[name] + (" (used)" if name == summary["model"] else ""),
            *(_cell(figure, score[figure]) for figure in columns.values()),
        ]
        for name, score in summary["errors"][key].items()
    ]
    return Table(title, ["model", *columns], rows, note)


def _cell(figure: str, value: float | None) -> str:
    if value is None:
        return NO_VALUE
    return percent(value, 1) if figure == "coverage" else f"{value:z.2f}".replace("-", "−")
