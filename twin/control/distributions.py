"""The shapes that a plant's noise may have."""

import math
from typing import Literal

Distribution = Literal["gaussian", "laplace", "uniform"]

ENTROPY_POWER: dict[Distribution, float] = {
    "gaussian": 1.0,
    "laplace": math.e / math.pi,
    "uniform": 6 / (math.pi * math.e),
}
"""N(v) of equation (16), exp(2·differential entropy) / 2πe, for noise of unit variance."""
