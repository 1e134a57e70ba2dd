"""The radio channel."""

from collections.abc import Sequence
from dataclasses import astuple
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from twin.core.plugins import Options, PluginOr, is_plugin
from twin.core.section import Section
from twin.core.units import (
    Decibels,
    Hertz,
    Metres,
    Name,
    Number,
    Seconds,
    WattsPerHertz,
    spelled_as_name,
)
from twin.radio.channel import AirToGround
from twin.radio.fading import Fading
from twin.radio.log_distance import LogDistance
from twin.radio.path_loss import ENVIRONMENTS, LIGHT_M_PER_S, Environment, from_db
from twin.radio.propagation import receiver_noise_w_per_hz
from twin.radio.user_channel import UserChannel
from twin.scenario.schema.log_distance_spec import LOG_DISTANCE, LogDistanceSpec

Loss = Annotated[Decibels, Field(ge=0, le=300)]
Gains = dict[Name, tuple[tuple[Seconds, Annotated[Number, Field(ge=0, le=1)]], ...]]


class EnvironmentSpec(Section):
    """The constants of the air-to-ground model. The defaults are the paper's."""

    a: Annotated[Number, Field(gt=0)] = ENVIRONMENTS["paper"].a
    """With `b`, shapes the chance of line of sight against elevation."""
    b: Annotated[Number, Field(gt=0)] = ENVIRONMENTS["paper"].b
    """The steepness of that curve, per degree."""
    eta_los: Loss = ENVIRONMENTS["paper"].eta_los_db
    """The loss beyond free space with line of sight."""
    eta_nlos: Loss = ENVIRONMENTS["paper"].eta_nlos_db
    """The loss beyond free space without it."""

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        name = "_".join(value.lower().replace("-", " ").split())
        if name not in ENVIRONMENTS:
            raise ValueError(f"no such environment; use one of {', '.join(ENVIRONMENTS)}")
        return dict(zip(cls.model_fields, astuple(ENVIRONMENTS[name]), strict=True))

    def constants(self) -> Environment:
        """The four, as the path loss takes them."""
        return Environment(self.a, self.b, self.eta_los, self.eta_nlos)


class Shadowing(Section):
    """Log-normal shadowing, fixed to the ground and correlated as exp(−d / distance)."""

    sigma: Annotated[Decibels, Field(ge=0, le=30)]
    """The standard deviation."""
    distance: Annotated[Metres, Field(gt=0)] = 50.0
    """The distance at which the correlation falls to 1/e."""


class ChannelSpec(Section):
    """What lies between the hub and the nodes."""

    model: Annotated[str, PluginOr("air_to_ground", LOG_DISTANCE)] = "air_to_ground"
    """What gives the path loss: the paper's model, the law under `log_distance` or, from the
    command line or Python only, [your own](own-channel.md) as `package.module:Name`."""
    options: Options | None = None
    """Keyword arguments for a `model` of your own. The built-in ones ignore them."""
    log_distance: LogDistanceSpec | None = None
    """The law for `model: log_distance`, which [`twin calibrate`](calibration.md) fits to a
    survey."""
    carrier: Annotated[Hertz, Field(ge=1e6)] = 2e9
    """The carrier frequency."""
    noise_density: Annotated[WattsPerHertz, Field(gt=0)] = 10 ** (-20.4)
    """Thermal noise; the default is −174 dBm/Hz."""
    noise_figure: Loss = 0.0
    """What the receivers add to it."""
    environment: EnvironmentSpec = EnvironmentSpec()
    """`paper`, `suburban`, `urban`, `dense_urban`, `high_rise`, or the four constants."""
    fading: Literal["rayleigh", "rician", "none"] = "rayleigh"
    """Small-scale fading, drawn for each node and held for an epoch; see `doppler`."""
    rician_k: Annotated[Decibels, Field(ge=-100, le=100)] = 10.0
    """Direct over scattered power, for `rician`."""
    correlation: Annotated[Number, Field(ge=0, le=1)] = 0.0
    """The correlation of the scattered amplitude from one epoch to the next."""
    epoch: Annotated[Seconds, Field(gt=0)] = 1.8
    """The time between channel draws, and so between routine decisions."""
    doppler: bool = False
    """Whether a link with a [moving end](moving-links.md) fades from cycle to cycle, and loses the
    packets that it cannot carry."""
    shadowing: Shadowing | None = None
    """Slow variation with place."""
    gains: Gains | None = None
    """Measured `[t, |h|²]` by node id. From its time on, each replaces that node's path loss,
    shadowing and fading. Or a [gains file](#gains-file)."""

    @field_validator("gains", mode="before")
    @classmethod
    def _ids_differ(cls, gains: object) -> object:
        seen: set[str] = set()
        for node_id in map(spelled_as_name, map(str, gains) if isinstance(gains, dict) else ()):
            if node_id in seen:
                raise ValueError(f"{node_id!r} is given twice, in two spellings; join its gains")
            seen.add(node_id)
        return gains

    @field_validator("gains")
    @classmethod
    def _times_rise(cls, gains: Gains | None) -> Gains | None:
        for node_id, rows in (gains or {}).items():
            if any(later[0] <= earlier[0] for earlier, later in pairwise(rows)):
                raise ValueError(f"list the gains of {node_id!r} in order of time, each time once")
        return gains

    @model_validator(mode="after")
    def _has_its_law(self) -> Self:
        if self.model == LOG_DISTANCE and self.log_distance is None:
            raise ValueError(
                "`model: log_distance` needs its law; first give `log_distance: {exponent, loss}`, "
                "or extend the channel.yaml that `twin calibrate` writes"
            )
        return self

    @property
    def wavelength_m(self) -> float:
        """λ of the carrier."""
        return LIGHT_M_PER_S / self.carrier

    @property
    def k_factor(self) -> float:
        """Direct over scattered power, as a ratio; 0 for Rayleigh fading."""
        return float(from_db(self.rician_k)) if self.fading == "rician" else 0.0

    @property
    def noise_w_per_hz(self) -> float:
        """N₀ of (9), with the noise figure."""
        return receiver_noise_w_per_hz(self.noise_density, self.noise_figure)

    def build_model(self) -> AirToGround | LogDistance | UserChannel:
        """The channel model, for one run. Raises InputError if a plug-in cannot be loaded."""
        if self.model == LOG_DISTANCE and self.log_distance is not None:
            return self.log_distance.build()
        return UserChannel(self.model, self.options) if is_plugin(self.model) else AirToGround()

    def build_fading(self, seed: int, correlations: Sequence[tuple[int, float]]) -> Fading | None:
        """The fading, given each value that `correlation` has had, with its first epoch."""
        if self.fading == "none":
            return None
        (_, correlation), *changes = correlations
        return Fading(seed, self.k_factor, correlation, tuple(changes))
