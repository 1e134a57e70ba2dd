"""How far a real modem falls short of Shannon's rate."""

from typing import Annotated

from pydantic import Field, model_validator

from twin.core.section import Section
from twin.core.units import Decibels, Number

_NAMED = {"shannon": {}, "nr": {"gap": 2.0, "max_efficiency": 7.4063}}


class Modem(Section):
    """A link carries min(log2(1 + SNR / gap), max_efficiency) bit/s/Hz."""

    gap: Annotated[Decibels, Field(ge=0, le=100)] = 0.0
    """How much more signal it needs than Shannon's formula asks for."""
    max_efficiency: Annotated[Number, Field(gt=0)] | None = None
    """The most bit/s/Hz that it carries at any SNR."""
    block_error: Annotated[Number, Field(gt=0, lt=0.5)] | None = None
    """The chance of losing a short packet that rates are planned for."""

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        if (name := value.strip().lower()) not in _NAMED:
            raise ValueError(f"no such modem; use {' or '.join(_NAMED)}, or give `gap`")
        return _NAMED[name]


SHANNON = Modem.model_construct()
