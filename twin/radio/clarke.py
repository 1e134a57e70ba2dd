"""Clarke's fading of a link whose ends move: a fixed field of waves that they pass through.

Each wave leaves one end and reaches the other in its own directions, which are spread evenly round
both. Over a time τ at the speeds v₁ and v₂ the scattered part therefore has the correlation

    J₀(2π·v₁·τ / λ) · J₀(2π·v₂·τ / λ)

which is Clarke's J₀ when one end rests. When both move, a single link strays from it by up to 0.1
beyond two wavelengths of travel. The field keeps no state: it depends on the seed, the node and
where the two ends are, so it is the same for every policy and after any pause.
"""

import math
from functools import lru_cache

import numpy as np

from twin.core.arrays import Bools, Floats
from twin.core.jit import kernel
from twin.core.random_streams import stream
from twin.radio.channel import Links

# A prime, so that no two waves are opposite. With this many the field is Gaussian to within 1%.
_WAVES = 127
# The hub's directions are the node's taken in this stride, which makes the two ends independent.
_STRIDE = 35


@lru_cache(maxsize=4096)
def _waves(seed: int, node_id: str) -> Floats:
    """For each wave: its direction at the node and at the hub, east and north, and its phase."""
    rng = stream(seed, "moving fades", node_id)
    at_node, at_hub = (
        2 * np.pi * (rng.random() + stride * np.arange(_WAVES) / _WAVES) for stride in (1, _STRIDE)
    )
    directions = [np.cos(at_node), np.sin(at_node), np.cos(at_hub), np.sin(at_hub)]
    return np.column_stack([*directions, rng.random(_WAVES)])


def scattered(
    seed: int, node_id: str, node_m: Floats, hub_m: Floats, wavelength_m: float
) -> Floats:
    """The scattered part of a link's amplitude, which has a mean power of 1.

    Args:
        seed: The run's seed.
        node_id: The node at the ground end.
        node_m: T rows of metres east and north: where that node is.
        hub_m: Where the hub is at the same T times.
        wavelength_m: λ of the carrier.

    Returns:
        The real and the imaginary part, as 2 rows of T.
    """
    places = np.ascontiguousarray(np.hstack([node_m, hub_m]).T) / wavelength_m
    return _sum_waves(_waves(seed, node_id), places)


def rician_power(parts: Floats, k_factor: float) -> Floats:
    """|α|² of (6), with a mean of 1, from the `scattered` parts; Rayleigh for a K of 0."""
    return np.asarray(((parts[0] + math.sqrt(k_factor)) ** 2 + parts[1] ** 2) / (k_factor + 1))


def moving_fades(links: Links, moves: Bools, wavelength_m: float, k_factor: float) -> Floats:
    """|α|² of (6) for each link that ``moves``, where its ends now are; 1 for the others."""
    fades, hub_m = np.ones(len(moves)), links.hub_m[None, :2]
    for n in np.flatnonzero(moves).tolist():
        node_m = links.positions_m[n : n + 1]
        parts = scattered(links.seed, links.ids[n], node_m, hub_m, wavelength_m)
        fades[n] = rician_power(parts, k_factor).item()
    return fades


@kernel
def _sum_waves(waves: Floats, places: Floats) -> Floats:
    parts = np.zeros((2, places.shape[1]))
    real, imaginary = parts[0], parts[1]
    node_x, node_y, hub_x, hub_y = places[0], places[1], places[2], places[3]
    for n in range(len(waves)):
        a, b, c, d, phase = waves[n, 0], waves[n, 1], waves[n, 2], waves[n, 3], waves[n, 4]
        for t in range(len(real)):
            turns = a * node_x[t] + b * node_y[t] + c * hub_x[t] + d * hub_y[t] + phase
            # Taylor's series of half the angle, good to 1e-5. Unlike math.sin, it vectorises.
            x = math.pi * (turns - np.rint(turns))
            y = x * x
            sine = x * (1 + y * (-1 / 6 + y * (1 / 120 + y * (-1 / 5040 + y * (1 / 362880)))))
            cosine = 1 + y * (
                -1 / 2 + y * (1 / 24 + y * (-1 / 720 + y * (1 / 40320 - y * (1 / 3628800))))
            )
            real[t] += 1 - 2 * sine * sine
            imaginary[t] += 2 * sine * cosine
    return parts / math.sqrt(len(waves))
