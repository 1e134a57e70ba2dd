"""What the figures of all studies share: their width, two colours, and logarithmic axes."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from twin.report.style import PALETTE

WIDTH_IN = 10.5
ALARM, CONTOUR = PALETTE[5], "#a0672d"
LOGARITHMIC_SPAN = 15
"""Values that span more than this factor go on a logarithmic axis."""
PLAIN = "{x:g}"


def is_wide(values: "pd.Series[float]") -> bool:
    """Whether they need a logarithmic axis."""
    return bool(0 < LOGARITHMIC_SPAN * values.min() < values.max())


def logarithmic(axes: Axes, name: str) -> None:
    """Makes the x or y axis logarithmic, with plain numbers on it. Call it after plotting."""
    axes.set(**{f"{name}scale": "log"})
    axis = getattr(axes, f"{name}axis")
    low, high = getattr(axes, f"get_{name}lim")()
    steps = (1,) if high > 500 * low else (1, 3) if high > 60 * low else (1, 2, 5)
    axis.set_major_locator(LogLocator(subs=steps) if high > 5 * low else MaxNLocator(5))
    axis.set_major_formatter(PLAIN)
    axis.set_minor_formatter(NullFormatter())
