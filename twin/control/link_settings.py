"""The scenario's ``link`` keys: how commands are coded and what happens to them on the way."""

from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from twin.core.plugins import Options, PluginOr
from twin.core.section import Section
from twin.radio.modem import SHANNON, Modem

MAX_DELAY_CYCLES = 100
MAX_EFFORT = 5


class BurstLoss(Section):
    """Losses that come in runs: a two-state Markov chain."""

    probability: float = Field(ge=0, lt=1)
    """The long-run fraction of commands that are lost."""
    burst: float = Field(ge=1, le=10_000)
    """The mean number of commands lost in a row."""

    @model_validator(mode="after")
    def _leaves_room_for_deliveries(self) -> Self:
        shortest = self.probability / (1 - self.probability)
        if self.burst < shortest:
            raise ValueError(
                f"losing {self.probability:g} of all commands takes bursts of at least "
                f"{shortest:.3g} on average; raise burst or lower probability"
            )
        return self


def _loss_form(value: Any) -> str:
    return "in bursts" if isinstance(value, dict | BurstLoss) else "each alone"


class LinkSettings(Section):
    """What carries a loop's information from sensor to actuator."""

    coder: Annotated[str, PluginOr("ideal", "scalar", "trellis")] = "ideal"
    """`ideal` attains the rate-cost curve without forming bits; `scalar` and `trellis` send
    real bits within the CNER. From the command line or Python only, your own as
    `package.module:Class`."""
    options: Options | None = None
    """Keyword arguments for a coder of your own. The built-in coders ignore them."""
    effort: int = Field(default=3, ge=1, le=MAX_EFFORT)
    """How hard the `trellis` coder searches, from 1 to 5: more takes longer and costs less."""
    loss: Annotated[
        Annotated[float, Field(ge=0, lt=1), Tag("each alone")]
        | Annotated[BurstLoss, Tag("in bursts")],
        Discriminator(_loss_form),
    ] = 0.0
    """The probability that a cycle's command is lost, or `{probability, burst}` for losses in
    runs. The sender learns of each loss before the next cycle."""
    on_loss: Literal["predict", "zero", "hold"] = "predict"
    """What the actuator applies in place of a lost command: the one for its own prediction of
    the state, nothing, or its last command again."""
    delay: int = Field(default=0, ge=0, le=MAX_DELAY_CYCLES)
    """Whole cycles between sensing and the command taking effect; the controller predicts
    across them."""
    modem: Modem = SHANNON
    """`shannon`, `nr` (5G NR: a gap of 2 dB and at most 7.4063 bit/s/Hz), or its figures."""

    def __hash__(self) -> int:
        # Options are a dictionary, so they count only when two links are compared.
        return hash((self.coder, self.effort, self.loss, self.on_loss, self.delay))

    def without_modem(self) -> "LinkSettings":
        """The keys that bear on a loop once its CNER is given."""
        return self if self.modem is SHANNON else self.model_copy(update={"modem": SHANNON})

    @property
    def loss_chain(self) -> tuple[float, float]:
        """The probability of a loss after a delivery, and after a loss."""
        if isinstance(self.loss, BurstLoss):
            share, burst = self.loss.probability, self.loss.burst
            return share / (1 - share) / burst, (1 - 1 / burst) if share else 0.0
        return self.loss, self.loss

    @property
    def is_perfect(self) -> bool:
        """Whether every command arrives, and in its own cycle."""
        return self.delay == 0 and self.loss_chain[0] == 0
