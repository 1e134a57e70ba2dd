"""``cca-da``: CCA pairing, with the links and the CPU each shared as if the other had no limit."""

from dataclasses import replace

import numpy as np

from twin.core.arrays import Ints
from twin.orchestration.critic import Critic
from twin.orchestration.decision import Decision
from twin.orchestration.decisions import decide, from_allocation
from twin.orchestration.policies.baselines.utility import Cca
from twin.orchestration.shedding import shed_within
from twin.orchestration.snapshot import Budgets, Snapshot
from twin.radio.modem import SHANNON

# Links without limit carry this many times the bits that the CPU could process.
_AMPLE = 1e3


class CcaDa(Cca):
    """The paper's CCA-DA scheme: pairs by (35), and solves (P3) for the links and the CPU apart."""

    def allocate(self, critic: Critic, pairing: Ints) -> Decision:
        # Each side meets every loop's need, so the lesser of the two CNERs does.
        kept = shed_within(critic, pairing)
        links = decide(Critic(_without_computing(critic.snapshot), self._settings), kept)
        cpu = decide(Critic(_without_links(critic), self._settings), kept)
        return from_allocation(critic, kept, links.bandwidth_hz, links.downlink_power_w, cpu.cpu_hz)


def _without_computing(snapshot: Snapshot) -> Snapshot:
    return replace(snapshot, cycles_per_bit=np.zeros_like(snapshot.cycles_per_bit))


def _without_links(critic: Critic) -> Snapshot:
    """Every link at an SNR of 1 over a band so wide that its price is zero."""
    snapshot, timing = critic.snapshot, critic.snapshot.timing
    cycles = snapshot.cycles_per_bit
    raw_bits = timing.compute_s * snapshot.budgets.cpu_hz / cycles[cycles > 0].min(initial=np.inf)
    useful = snapshot.extraction[snapshot.extraction > 0].min(initial=1.0)
    need_bits = critic.pairs["need_bits"]
    raw_bits += need_bits[np.isfinite(need_bits)].max(initial=0.0) * critic.actuators / useful
    bandwidth_hz = _AMPLE * (1 + raw_bits) / min(timing.uplink_s, timing.downlink_s)
    return replace(
        snapshot,
        budgets=Budgets(bandwidth_hz, 1.0, snapshot.budgets.cpu_hz),
        noise_w_per_hz=1 / bandwidth_hz,
        uplink_gain=np.ones(critic.sensors),
        uplink_power_w=np.ones(critic.sensors),
        downlink_gain=np.ones(critic.actuators),
        modem=SHANNON,
        pair_uplink_gain=None,
    )
