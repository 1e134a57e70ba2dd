"""Numbers and lists as the pages and figures write them."""

import math
from collections.abc import Sequence

NO_VALUE = "–"

_PREFIXES = ((1e9, "G"), (1e6, "M"), (1e3, "k"), (1.0, ""), (1e-3, "m"), (1e-6, "µ"))


def number(value: float | None, digits: int = 4) -> str:
    """So many significant figures, but every digit of a whole number below a billion."""
    if value is None or not math.isfinite(value):
        return NO_VALUE
    if value == 0:
        return "0"
    whole = 10 ** (digits - 1) <= abs(float(f"{value:.{digits}g}")) < 1e9
    return (f"{value:,.0f}" if whole else f"{value:#.{digits}g}").replace("-", "−")


def ratio(value: float | None) -> str:
    """With enough decimals to show how it differs from 1."""
    return f"{value:.4f}" if value is not None and 0.1 <= value < 10 else number(value)


def percent(share: float | None, decimals: int = 2) -> str:
    """A share as a percentage, which reads 0% or 100% only if it is."""
    if share is None or not math.isfinite(share):
        return NO_VALUE
    if share in (0, 1):
        return f"{abs(share):.0%}"
    step = 10.0 ** -(decimals + 2)
    if 0 < share < step / 2:
        return f"<{step:.{decimals}%}"
    if 1 - step / 2 <= share < 1:
        return f">{1 - step:.{decimals}%}"
    return f"{share:,.{decimals}%}".replace("-", "−")


def duration(seconds: float | None) -> str:
    """A length of time in the units that suit it."""
    if seconds is None or not math.isfinite(seconds):
        return NO_VALUE
    if 0 < seconds < 0.9995:
        return f"{seconds * 1e3:.3g} ms"
    if seconds < 120:
        return f"{seconds:.3g} s"
    minutes, rest_s = divmod(round(seconds), 60)
    parts = zip((*divmod(minutes, 60), rest_s), ("h", "min", "s"), strict=True)
    return " ".join(f"{amount} {unit}" for amount, unit in parts if amount)


def instant(time_s: float) -> str:
    """A time in the mission, in seconds as on the time axes."""
    return f"{time_s:,.1f}".removesuffix(".0") + " s"


def prefix_for(value: float) -> tuple[float, str]:
    """The SI prefix that suits a value, and what it multiplies by."""
    return next((pair for pair in _PREFIXES if abs(value) >= pair[0]), (1.0, ""))


def quantity(value: float, unit: str, digits: int = 4) -> str:
    """A value with an SI prefix, such as 1.5 MHz."""
    scale, prefix = prefix_for(value)
    return f"{value / scale:.{digits}g} {prefix}{unit}"


def listed(names: Sequence[str], most: int = 3) -> str:
    """Such as "a, b and c", or "a, b and 5 more"."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))
