"""How far a real modem falls short of Shannon's rate."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from twin.core.section import Section
from twin.core.units import Decibels, Number

NR_MAX_EFFICIENCY = 7.4063
"""The top of 5G NR's 256-QAM table, in bit/s/Hz."""

_PRESETS = {"shannon": {}, "nr": {"gap": 2.0, "max_efficiency": NR_MAX_EFFICIENCY}}


class Modem(Section):
    """A link carries min(log2(1 + SNR / gap), max_efficiency) bit/s/Hz."""

    preset: Annotated[Literal["shannon", "nr"] | None, Field(exclude=True, repr=False)] = None
    """The modem whose figures stand where none is given: `{preset: nr, block_error: 1e-5}`."""
    gap: Annotated[Decibels, Field(ge=0, le=100)] = 0.0
    """How much more signal it needs than Shannon's formula asks for."""
    max_efficiency: Annotated[Number, Field(gt=0)] | None = None
    """The most bit/s/Hz that it carries at any SNR."""
    block_error: Annotated[Number, Field(gt=0, lt=0.5)] | None = None
    """Adds short packets: each link runs at the rate that loses a packet with this chance."""

    @property
    def gap_ratio(self) -> float:
        """The gap as a ratio of powers."""
        return float(10 ** (self.gap / 10))

    @model_validator(mode="before")
    @classmethod
    def _from_preset(cls, value: object) -> object:
        """A preset leaves only its figures behind, so equal modems compare equal."""
        keys = {"preset": value} if isinstance(value, str) else value
        if not isinstance(keys, dict) or keys.get("preset") is None:
            return value
        if (name := str(keys["preset"]).strip().lower()) not in _PRESETS:
            raise ValueError(f"no such modem; use {' or '.join(_PRESETS)}, or give `gap`")
        return _PRESETS[name] | keys | {"preset": None}

    @model_validator(mode="after")
    def _refuse_a_late_preset(self) -> Self:
        """Only a scripted change of this one key gets here, and it would change no figure."""
        if self.preset is not None:
            raise ValueError(f"a preset only fills in figures; set link.modem to {self.preset}")
        return self


SHANNON = Modem.model_construct()


def is_beyond_nr(efficiency: Any) -> Any:
    """Whether a spectral efficiency, or each of an array, is above NR's by more than rounding."""
    return efficiency > NR_MAX_EFFICIENCY * (1 + 1e-6)
