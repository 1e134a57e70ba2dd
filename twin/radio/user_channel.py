"""A user's channel model, with everything that it raises or returns checked."""

import copy
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np

from twin.core.arrays import Floats
from twin.core.errors import InputError, TwinError
from twin.core.plugins import build, guard
from twin.radio.channel import Links


class UserChannel:
    """The `Channel` that ``channel.model`` names.

    Args:
        name: The plug-in.
        options: Keyword arguments for it.

    Raises:
        InputError: It cannot be loaded or built, or is no channel. The methods raise TwinError if
            the model raises anything or gives an answer that cannot be right.
    """

    def __init__(self, name: str, options: Mapping[str, Any] | None) -> None:
        model = build(name, "channel.model", options=options)
        self._name = name
        self._path_gains = getattr(model, "path_gains", model)
        self._fades: Any = getattr(model, "fades", None)
        self._seen_to_repeat: set[str] = set()
        if not callable(self._path_gains):
            raise InputError(
                f"channel.model: {name} is not a channel, since it has no method path_gains(). "
                "Name a class that has, or a function of the links."
            )

    @property
    def has_fades(self) -> bool:
        """Whether the model brings small-scale fading of its own."""
        return self._fades is not None

    def path_gains(self, links: Links) -> Floats:
        """β of (6) for each link."""
        gains = self._answer("path_gains", self._path_gains, links)
        if (gains > 1).any():
            self._refuse(
                links,
                f"returned {gains.max():g} from path_gains() for {links.ids[gains.argmax()]}. A "
                "gain is a power ratio of at most 1: a loss of L dB is 10 ** (-L / 10)",
            )
        return gains

    def fades(self, links: Links, path_gains: Floats) -> Floats:
        """|α|² of (6) for each link. A fade may be above 1, but the gain that it leads to not."""
        fades = self._answer("fades", self._fades, links)
        gains = fades * path_gains
        if (gains > 1).any():
            worst = gains.argmax()
            self._refuse(
                links,
                f"returned {fades[worst]:g} from fades() for {links.ids[worst]}, which lifts its "
                "gain above 1. A fade is a power ratio whose mean is about 1",
            )
        return fades

    def _answer(self, method: str, call: Callable[[Links], Any], links: Links) -> Floats:
        if not links.ids:
            return np.empty(0)
        ratios = self._ratios(method, call, links)
        # Otherwise watching a run would change it, and policies would not meet the same channel.
        if method not in self._seen_to_repeat:
            if not np.array_equal(ratios, self._ratios(method, call, links)):
                self._refuse(
                    links,
                    f"gave two answers from {method}() for the same links. Keep no state, and "
                    "draw random numbers from links.streams(purpose)",
                )
            self._seen_to_repeat.add(method)
        return ratios

    def _ratios(self, method: str, call: Callable[[Links], Any], links: Links) -> Floats:
        """One finite number of at least 0 for each link, copied from the model's answer."""
        # A copy, since the model may write to the arrays that it is shown.
        shown = copy.deepcopy(links)
        with guard("channel", self._name, f"At {links.time_s:g} s"):
            answer = call(shown)
            ratios = np.asarray(answer)
        wanted = f"Return one real number for each of the {len(links.ids)} links"
        if ratios.dtype.kind not in "fiu":
            kind = f"{ratios.dtype} values" if ratios.ndim else type(answer).__name__
            self._refuse(links, f"returned {kind} from {method}(). {wanted}")
        if ratios.shape != (len(links.ids),):
            self._refuse(links, f"returned the shape {ratios.shape} from {method}(). {wanted}")
        sound = np.isfinite(ratios) & (ratios >= 0) & ~np.ma.getmask(answer)
        if not sound.all():
            first = sound.argmin()
            value = "a masked value" if np.ma.is_masked(answer) else f"{ratios[first]:g}"
            self._refuse(
                links,
                f"returned {value} from {method}() for {links.ids[first]}. Return finite power "
                "ratios of at least 0, not decibels",
            )
        return ratios.astype(float)

    def _refuse(self, links: Links, fault: str) -> NoReturn:
        raise TwinError(f"At {links.time_s:g} s the channel {self._name} {fault}.")
