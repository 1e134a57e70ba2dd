"""What a coder is given, and what it must do."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from twin.core.arrays import Floats


class Block(NamedTuple):
    """One cycle's coding problem. The estimator has scaled the error to independent coordinates
    whose variance, as far as both ends know, is 1."""

    weights: Floats
    """What an error in each coordinate costs; one entry if all are alike. Both ends know it."""
    decoded: Floats
    """The decoder's estimate of the error."""
    left: Floats
    """The decoder's figure for the variance that remains; shaped like ``weights``."""

    @classmethod
    def empty(cls, states: int, all_alike: bool) -> "Block":
        kinds = 1 if all_alike else states
        return cls(np.ones(kinds), np.zeros(states), np.ones(kinds))


class Coder(Protocol):
    """A named tuple marked ``kernel_part``. Only ``message`` passes from encoder to decoder."""

    @property
    def message(self) -> NDArray[Any]:
        """The latest message: from a real coder, one bit in each leading entry."""

    @property
    def memory(self) -> Floats:
        """All that lasts from one cycle to the next. Zeros are the state at rest."""

    def allowance(self, cner_bits: float) -> float:
        """Take this cycle's CNER and say how many bits the message will have."""

    def encode(self, error: Floats, block: Block, bits: float, cycle: int) -> None:
        """Write ``message``. It may be lost, so this must leave ``memory`` as it is."""

    def decode(self, block: Block, bits: float, cycle: int) -> None:
        """Fill ``block.decoded`` and ``block.left`` from a message that has arrived."""
