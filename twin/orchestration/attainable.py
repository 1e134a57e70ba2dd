"""What given resources carry, by the links' own formulas and without any solver."""

import numpy as np

from twin.core.arrays import Floats, Ints
from twin.orchestration import pairing_checks
from twin.orchestration.snapshot import Snapshot
from twin.radio.rates import LIMITS, cner_limits


def attainable_bits(
    snapshot: Snapshot,
    pairing: Ints,
    bandwidth_hz: Floats,
    downlink_power_w: Floats,
    cpu_hz: Floats,
) -> Floats:
    """The CNER that each stage of each loop allows on given resources: (9), (12) and (13).

    A loop's CNER, (14), is the least of its four. The links are those of the snapshot's modem.

    Args:
        snapshot: The deployment.
        pairing: Each actuator's sensor, or UNPAIRED.
        bandwidth_hz: Each loop's bandwidth.
        downlink_power_w: Each loop's downlink power.
        cpu_hz: Each loop's CPU cycles a second.

    Returns:
        Bits a cycle, 4 by K, with rows for the uplink, downlink, CPU and sensing rate. All four are
        0 for a loop that is unpaired or whose sensor is out of range.

    Raises:
        InputError: It is not one pairing, or uses a sensor twice.
    """
    pairing = pairing_checks.one_pairing(snapshot, pairing)
    limits = np.zeros((len(LIMITS), len(pairing)))
    k = pairing_checks.covered(snapshot, pairing)
    s = pairing[k]
    limits[:, k] = cner_limits(
        snapshot.timing,
        snapshot.noise_w_per_hz,
        bandwidth_hz=bandwidth_hz[k],
        cpu_hz=cpu_hz[k],
        uplink_received_w=snapshot.uplink_gains(s, k) * snapshot.uplink_power_w[s],
        downlink_received_w=snapshot.downlink_gain[k] * downlink_power_w[k],
        extraction=snapshot.extraction[s],
        cycles_per_bit=snapshot.cycles_per_bit[s],
        sensing_bits=snapshot.sensing_bits[s],
        modem=snapshot.modem,
    )
    return limits
