"""How the findings put their numbers."""

import math
from collections.abc import Mapping

from twin.studies.paper.statistics import Contrast, Median


def signed(part: float) -> str:
    if math.isnan(part):
        return "no shared draw"
    if math.isinf(part):
        return "∞" if part > 0 else "−∞"
    text = f"{part:+,.0%}" if abs(part) >= 0.1 else f"{part:+.1%}"
    return "0%" if text[1:] == "0.0%" else text.replace("-", "−")


def with_interval(median: Median) -> str:
    if math.isnan(median.value):
        return signed(median.value)
    return f"{signed(median.value)} [{signed(median.low)}, {signed(median.high)}]"


def by_draws(contrast: Contrast) -> str:
    return f"dearer in {contrast.worse} draws and cheaper in {contrast.better}"


def at_ends(by_mhz: Mapping[float, Contrast], counts: bool = False) -> str:
    """The median excess at the least and the greatest bandwidth."""
    ends = sorted({min(by_mhz), max(by_mhz)}) if by_mhz else []
    return ", ".join(
        f"{with_interval(by_mhz[mhz].median)} at {mhz:g} MHz"
        + (f" ({by_mhz[mhz].worse}:{by_mhz[mhz].better})" if counts else "")
        for mhz in ends
    )
