"""What a coder is given, and what it must do.

The paper assumes a coder that turns the CNER of equation (14) into the cost of its bound (15). A
coder here is what really carries the estimation error across the link, within that many bits.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from twin.core.arrays import Floats


class Block(NamedTuple):
    """One cycle's coding problem. The estimator has scaled the error to independent coordinates
    whose variance, as far as both ends know, is 1. Write into the arrays, as in ``left[:] = ...``.
    """

    weights: Floats
    """What an error in each coordinate costs; one entry if all are alike. Both ends know it."""
    decoded: Floats
    """The decoder's estimate of the error, with an entry for each state."""
    left: Floats
    """The decoder's figure for the variance that remains; shaped like ``weights``."""

    @classmethod
    def empty(cls, states: int, all_alike: bool) -> "Block":
        kinds = 1 if all_alike else states
        return cls(np.ones(kinds), np.zeros(states), np.ones(kinds))


class Coder(Protocol):
    """Carries a loop's estimation error in bits. Only ``message`` passes from encoder to decoder.

    In a served cycle ``allowance`` and ``encode`` are called, then ``decode`` unless the message is
    lost. Ours are named tuples marked ``kernel_part``. One given as ``link.coder`` may be any
    Python object, and may leave out ``memory`` and ``allowance``.
    """

    @property
    def message(self) -> NDArray[Any]:
        """The latest message: from a real coder, one bit in each leading entry."""

    @property
    def memory(self) -> Floats:
        """All that lasts from one cycle to the next. Zeros are the state at rest."""

    def allowance(self, cner_bits: float) -> float:
        """Settles the length of this cycle's message.

        Args:
            cner_bits: This cycle's CNER, in bits.

        Returns:
            The bits that the message will have. A real coder's are whole, and at most the CNER
            plus up to one bit left unused before.
        """

    def encode(self, error: Floats, block: Block, bits: float, cycle: int) -> None:
        """Writes ``message``. It may be lost, so this must leave ``memory`` as it is.

        Args:
            error: The state less its shared prediction, in the block's coordinates.
            block: Its ``weights`` say what each coordinate is worth.
            bits: The length of the message, from ``allowance``.
            cycle: The cycle's number, which both ends know.
        """

    def decode(self, block: Block, bits: float, cycle: int) -> None:
        """Reads a ``message`` that has arrived, and may update ``memory``.

        Args:
            block: Its ``decoded`` and ``left`` are to be filled.
            bits: The length of the message.
            cycle: The cycle's number.
        """
