"""A user's coder, written in plain Python and held to the bit budget.

Each loop has two copies of it. The sender's sees the error, and the receiver's gets nothing of the
sender's but the message's allowed bits. So no coder can pass more than the CNER, even by mistake.
"""

import hashlib
import math
from collections.abc import Hashable
from numbers import Real
from typing import Any, NamedTuple, NoReturn, TypeGuard

import numpy as np
from numpy.typing import NDArray

from twin.control.coders.protocol import Block, Coder
from twin.control.link_settings import LinkSettings
from twin.control.python_calls import Callee, call_python
from twin.control.vectors import copy
from twin.core.arrays import Floats
from twin.core.errors import InputError, TwinError
from twin.core.jit import is_kernel_part, kernel, kernel_part
from twin.core.plugins import build, guard
from twin.core.random_streams import stream

_ALLOW, _ENCODE, _DECODE = np.arange(3)
# Sums of rates round, so a coder's own count of its credit may be this far ahead of ours.
_ROUNDING_BITS = 1e-6
# The trial's cycles: bits for each state, and the size of the error.
_TRIAL = ((4, 1), (0.4, 1), (1.3, 1), (2, 30), (2, 1), (12, 1), (7, 0.1), (1, 1))


@kernel_part
class CoderBridge(NamedTuple):
    """Stands for an ``OwnCoder`` in the kernel, which must be given that coder's block."""

    message: NDArray[np.uint8]
    memory: Floats
    """The bits not yet used, then the user's memory."""
    error: Floats
    handle: int

    def allowance(self, cner_bits: float) -> float:
        return call_python(self.handle, _ALLOW, cner_bits, np.int64(0))

    def encode(self, error: Floats, block: Block, bits: float, cycle: int) -> None:
        copy(self.error, error)
        call_python(self.handle, _ENCODE, bits, cycle)

    def decode(self, block: Block, bits: float, cycle: int) -> None:
        call_python(self.handle, _DECODE, bits, cycle)


class OwnCoder(Callee):
    """Runs the plug-in under ``link.coder`` for one loop, and checks all that it gives.

    Args:
        link: It names the plug-in and its options.
        block: The loop's block, from which weights are read and to which results are written.
        actuator_id: The loop's name, for messages.

    Raises:
        InputError: The plug-in cannot be built, or is no coder.
        TwinError: It fails in a short trial, or does not repeat that trial from rest.
    """

    def __init__(self, link: LinkSettings, block: Block, actuator_id: str) -> None:
        super().__init__()
        self._name, self._block, self._loop = link.coder, block, actuator_id
        states = len(block.decoded)
        self._sender, self._receiver = _End(link, block), _End(link, block)
        self.part = CoderBridge(
            message=np.zeros(len(self._sender.message), np.uint8),
            memory=np.zeros(1 + len(self._sender.memory)),
            error=np.zeros(states),
            handle=self.handle,
        )
        self._memory = self.part.memory[1:]
        if (digest := self._trial()) != self._trial():
            self._refuse(
                "did not repeat itself from rest, so its runs could not be repeated or resumed. "
                "Keep all that lasts from cycle to cycle in the array `memory`, and seed any "
                "random numbers with `cycle`"
            )
        coder_class: type = type(self._sender.coder)
        self.identity: Hashable = (coder_class, digest)
        """Changes if the class is defined again, or if its behaviour in the trial does."""

    def answer(self, request: int, bits: float, cycle: int) -> float:
        if request == _ALLOW:
            return self._allow(bits)
        (self._encode if request == _ENCODE else self._decode)(int(bits), cycle)
        return 0.0

    def _allow(self, cner_bits: float) -> int:
        credit, room = self.part.memory[0] + cner_bits, len(self.part.message)
        most = bits = min(math.floor(credit + _ROUNDING_BITS), room)
        for end in (self._sender, self._receiver):
            end.memory[:] = self._memory
            if end.has_allowance:
                bits = self._call(end, "allowance", cner_bits)
                if not (isinstance(bits, Real) and 0 <= float(bits) <= most and bits % 1 == 0):
                    self._refuse(
                        f"asked in allowance() for {bits!r:.40} bits at a CNER of {cner_bits:.6g}, "
                        f"with room for {room} in `message`. Return a whole number from 0 to {most}"
                    )
        self._memory[:] = self._receiver.memory
        self.part.memory[0] = min(credit - bits, 1.0)
        return int(bits)

    def _encode(self, bits: int, cycle: int) -> None:
        end = self._sender
        end.block.weights[:], end.message[:] = self._block.weights, 0
        self._call(end, "encode", self.part.error, end.block, end.count(bits), cycle)
        sent = end.message[:bits]
        if (is_no_bit := (sent != 0) & (sent != 1)).any():
            self._refuse(f"wrote {sent[is_no_bit][0]} into `message`; each entry must be 0 or 1")
        if len(end.memory) and (end.memory != self._memory).any():
            self._refuse(
                "changed `memory` in encode(). A message may be lost, so change it in decode()"
            )
        self.part.message[:bits] = sent

    def _decode(self, bits: int, cycle: int) -> None:
        end, block = self._receiver, self._receiver.block
        block.weights[:], block.decoded[:], block.left[:] = self._block.weights, np.nan, np.nan
        end.message[:bits], end.message[bits:] = self.part.message[:bits], 0
        self._call(end, "decode", block, end.count(bits), cycle)
        if not np.isfinite(block.decoded).all():
            self._refuse(f"must fill block.decoded[:] with finite numbers, also from {bits} bits")
        if not 0 <= block.left.min() <= block.left.max() < math.inf:
            self._refuse(
                f"must fill block.left[:] with finite variances of 0 or more, also from {bits} bits"
            )
        if len(end.memory) and not np.isfinite(end.memory).all():
            self._refuse("left a number in `memory` that is not finite")
        self._block.decoded[:], self._block.left[:] = block.decoded, block.left
        self._memory[:] = end.memory

    def _call(self, end: "_End", method: str, *arguments: object) -> Any:
        try:
            if end.is_compiled:
                return _COMPILED[method](end.coder, *arguments)
            result = getattr(end.coder, method)(*arguments)
            replaced = end.replaced()
        except BaseException:
            with guard("coder", self._name, f"In {method}() for {self._loop},"):
                raise
        if replaced:
            self._refuse(f"replaced `{replaced}`; write into it, as in self.{replaced}[:n] = ...")
        if result is not None and method != "allowance":
            self._refuse(f"returned a value from {method}(), which must write into its arrays")
        return result

    def _trial(self) -> bytes:
        """A digest of what it makes of a few fixed errors, from rest."""
        part, digest, rng = self.part, hashlib.sha256(), stream(0, "coder trial")
        for cycle, (bits_per_state, size) in enumerate(_TRIAL):
            part.error[:] = rng.normal(0, size, len(part.error))
            bits = self._allow(float(bits_per_state * max(len(part.error), 4)))
            self._encode(bits, cycle)
            self._decode(bits, cycle)
            digest.update(self._block.decoded.tobytes() + self._block.left.tobytes())
        part.memory[:] = 0
        return digest.digest()

    def _refuse(self, fault: str) -> NoReturn:
        raise TwinError(f"For {self._loop}, the coder {self._name} {fault}.")


class _End:
    """One copy of the user's coder, with a block of its own."""

    def __init__(self, link: LinkSettings, block: Block) -> None:
        name, states = link.coder, len(block.decoded)
        coder = build(name, "link.coder", states, options=link.options)
        with guard("coder", name, f"While being built for {states} states,"):
            if callable(coder) and not hasattr(coder, "encode"):
                coder = coder(states)
            message, memory = getattr(coder, "message", None), getattr(coder, "memory", None)
        for method in ("encode", "decode"):
            if not callable(getattr(coder, method, None)):
                raise InputError(f"link.coder: {name} is no coder, since it has no {method}()")
        if not (_is_vector(message) and len(message)):
            raise InputError(
                f"link.coder: {name} needs `message`, an array with room for its longest message, "
                "as in self.message = np.zeros(16 * states, np.uint8)"
            )
        if memory is not None and not (_is_vector(memory) and not memory.any()):
            raise InputError(
                f"link.coder: the `memory` of {name} must be a flat array that starts as zeros, "
                "which are the state at rest; keep offsets or logarithms in it"
            )
        self._arrays = {"message": message} | ({} if memory is None else {"memory": memory})
        self.coder = coder
        self.message: NDArray[Any] = self._arrays["message"]
        self.memory: NDArray[Any] = self._arrays.get("memory", np.zeros(0))
        self.block = Block._make(array.copy() for array in block)
        self.has_allowance = hasattr(coder, "allowance")
        self.is_compiled = is_kernel_part(coder)
        # Python slices with integers, and compiled coders are written for floats.
        self.count = float if self.is_compiled else int

    def replaced(self) -> str:
        """The name of an array that the coder has swapped for another, which we would not see."""
        for name, array in self._arrays.items():
            now = getattr(self.coder, name)
            if now is not array and not np.may_share_memory(now, array):
                return name
        return ""


def _is_vector(value: Any) -> TypeGuard[NDArray[Any]]:
    return isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "biuf"


@kernel(allocates=False)
def _allowance(coder: Coder, cner_bits: float) -> float:
    return coder.allowance(cner_bits)


@kernel(allocates=False)
def _encode(coder: Coder, error: Floats, block: Block, bits: float, cycle: int) -> None:
    coder.encode(error, block, bits, cycle)


@kernel(allocates=False)
def _decode(coder: Coder, block: Block, bits: float, cycle: int) -> None:
    coder.decode(block, bits, cycle)


_COMPILED: dict[str, Any] = {"allowance": _allowance, "encode": _encode, "decode": _decode}
