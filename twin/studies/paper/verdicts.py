"""From checks to a verdict. A check is True, False, or None where the draws do not decide it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

Check = bool | None

HOLDS, IN_PART, FAILS = "holds", "holds in part", "does not hold"
UNDECIDED, UNTESTABLE = "undecided", "not testable here"
VERDICTS = (HOLDS, IN_PART, FAILS, UNDECIDED, UNTESTABLE)


@dataclass(frozen=True)
class Claim:
    """``checks`` has an entry for each bandwidth, rate or rival at which it could be tested."""

    figure: str
    statement: str
    checks: Sequence[Check]
    finding: str

    @property
    def verdict(self) -> str:
        if not self.checks:
            return UNTESTABLE
        if all(self.checks):
            return HOLDS
        if any(self.checks):
            return IN_PART
        return FAILS if False in self.checks else UNDECIDED


def above(low: float, high: float, level: float) -> Check:
    """Whether a quantity known to lie between ``low`` and ``high`` exceeds ``level``."""
    if low > level:
        return True
    return False if high <= level else None


def negated(check: Check) -> Check:
    return None if check is None else not check


def either(checks: Iterable[Check]) -> Check:
    """True if one is, False if all are, and otherwise undecided."""
    given = set(checks)
    if True in given:
        return True
    return None if None in given else False


def both(one: Check, other: Check) -> Check:
    return negated(either((negated(one), negated(other))))
