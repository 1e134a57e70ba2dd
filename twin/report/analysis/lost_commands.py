"""Commands that were sent but never arrived: what lost them, and whether that did harm."""

from functools import cached_property

import numpy as np

from twin.report.analysis.columns import Columns
from twin.report.analysis.setup import Setup
from twin.report.analysis.stretches import Stretches
from twin.report.wording import percent

FADES, SHORT_PACKETS, LINK_LOSS = "channel.doppler", "link.modem.block_error", "link.loss"
_LOSERS = {FADES: "fades lose", SHORT_PACKETS: "block errors lose", LINK_LOSS: "link.loss takes"}
# Losses are blamed for a cost this many times what the rate allows.
_DEARER = 1.5
# Where no expected cost shows their effect, it takes at least this share of the commands.
_NOTICEABLE = 0.02


class LostCommands:
    def __init__(self, rows: Stretches, events: Columns, setup: Setup) -> None:
        self._rows, self._events, self._setup = rows, events, setup
        self._lost = np.nan_to_num(rows["lost_cycles"])

    @cached_property
    def share(self) -> float:
        """Of the served cycles."""
        return float(self._lost.sum() / max(self._rows["cycles"][self._rows.served].sum(), 1))

    @cached_property
    def main_key(self) -> str:
        """The key behind most losses; empty if the script changes one, which hides that."""
        link, keys = self._setup.link, set(self._events["key"].tolist()) - {""}
        if any(key.startswith(each) or each.startswith(key) for key in keys for each in _LOSERS):
            return ""
        shares = {LINK_LOSS: link.loss_share, SHORT_PACKETS: link.modem.block_error or 0.0}
        shares[FADES] = (self.share - sum(shares.values())) * self._setup.channel.doppler
        key = max(shares, key=lambda each: shares[each])
        return key if shares[key] > 0 else ""

    @property
    def loser(self) -> str:
        """A subject and its verb, such as "fades lose"."""
        return _LOSERS.get(self.main_key, "the link loses")

    @cached_property
    def margin_db(self) -> float | None:
        """The thinner fade margin of a loop's two links, at the median lost command."""
        margins_db = np.fmin(self._rows["uplink_margin_db"], self._rows["downlink_margin_db"])
        if not (known := np.isfinite(margins_db) & (self._lost > 0)).any():
            return None
        weights = self._lost[known]
        return float(np.quantile(margins_db[known], 0.5, weights=weights, method="inverted_cdf"))

    def blamed_in(self, row: int) -> str:
        """Words for a served row's losses if they explain its high cost or its stop."""
        rows, share = self._rows, self._lost[row] / self._rows["cycles"][row]
        level, expected = _DEARER * rows["achievable_cost"][row], rows["expected_cost"][row]
        is_felt = share >= _NOTICEABLE if np.isnan(expected) else expected > level
        if not (share and is_felt and (rows["incident"][row] or rows.charged[row] > level)):
            return ""
        margin_db = np.fmin(rows["uplink_margin_db"][row], rows["downlink_margin_db"][row])
        past = f" at a margin of {margin_db:.0f} dB" if np.isfinite(margin_db) else ""
        return f"{self.loser} {percent(share, 0)} of its commands{past * (self.main_key == FADES)}"
