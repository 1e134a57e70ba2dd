"""Whether a run relied on more than a real modem carries."""

import numpy as np

from twin.radio.modem import NR_MAX_EFFICIENCY, is_beyond_nr
from twin.report.analysis.stretches import Stretches
from twin.report.wording import number, percent


def modem_note(rows: Stretches) -> str:
    """A sentence on the served cycles that were beyond 5G NR; empty if none is known to be."""
    beyond = rows.served & is_beyond_nr(rows["efficiency"])
    if not beyond.any():
        return ""
    share = rows.cycles[beyond].sum() / rows.cycles[rows.served].sum()
    return (
        f"In {percent(share)} of the served cycles a link carried more than the "
        f"{NR_MAX_EFFICIENCY} bit/s/Hz at which 5G NR tops out, and up to "
        f"{number(float(np.max(rows['efficiency'][beyond])), 3)}. "
        "Set link.modem=nr to plan for a real modem."
    )
