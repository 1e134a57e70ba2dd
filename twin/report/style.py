"""The colours of every figure and page, and users' text made safe for plot labels."""

import html
import math
import re
from typing import Any

INK, MUTED, FAINT, GRID = "#1c2530", "#586472", "#aab3bd", "#e4e8ec"

# Okabe and Ito's colours without the yellow, which is lost on white, then two of Paul Tol's.
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#332288", "#999933")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*", "<", ">", "h")
_LINE_STYLES = ("-", "--", "-.", ":")
_ROOMY_LOOPS, _SMALLEST_MARKERS = 128, 0.4

_CONTROL_CODES = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]+")
_ZERO_WIDTH_SPACE = "\u200b"


def colour(index: int) -> str:
    """The colour of the series with this number."""
    return PALETTE[index % len(PALETTE)]


def line_style(index: int) -> dict[str, Any]:
    """Matplotlib keywords that tell many series apart, in black and white too."""
    return {
        "color": colour(index),
        "marker": MARKERS[index % len(MARKERS)],
        "linestyle": _LINE_STYLES[index // len(PALETTE) % len(_LINE_STYLES)],
    }


def marker_scale(loops: int) -> float:
    """What a map's markers shrink to where loops are so many that they would cover it."""
    return min(max(math.sqrt(_ROOMY_LOOPS / max(loops, 1)), _SMALLEST_MARKERS), 1.0)


def one_line(text: object, longest: int | None = None) -> str:
    """The text without control codes, cut with an ellipsis to ``longest`` characters."""
    line = _CONTROL_CODES.sub(" ", str(text))
    return line if longest is None or len(line) <= longest else line[: longest - 1].rstrip() + "…"


def short_name(name: str, longest: int) -> str:
    """Cut in the middle, since names often differ only in their last characters."""
    kept = longest // 3
    return name if len(name) <= longest else f"{name[: longest - kept - 1]}…{name[-kept:]}"


def matplotlib_text(text: object, longest: int | None = None) -> str:
    """A label that Matplotlib neither reads as mathematics nor drops from a legend."""
    label = one_line(text, longest).replace("$", r"\$")
    return _ZERO_WIDTH_SPACE + label if label.startswith("_") else label


def plotly_text(text: object, longest: int | None = None) -> str:
    """A label in which Plotly finds no tags, entities, template fields or mathematics."""
    escaped = html.escape(one_line(text, longest), quote=False)
    return escaped.replace("%", "&#37;").replace("$", "&#36;")
