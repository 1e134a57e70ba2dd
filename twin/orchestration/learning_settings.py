"""The scenario keys of the learning policies. They stand directly under ``orchestrator``."""

import math
from typing import Self

from pydantic import Field, field_validator, model_validator

from twin.core.section import Section

WARM = "warm"
COLD = "cold"
LEARNERS = ("loac", "loac-plus")


class Rollback(Section):
    """How the candidate count and the learning rate revert when the topology changes."""

    depth: float = Field(default=1.0, ge=0, le=1)
    """How far their schedule is wound back: 1 is all the way to its start, 0.5 is half way."""
    recovery: int = Field(default=64, ge=1)
    """The number of decisions over which the schedule catches up again."""


class Hyperparameters(Section):
    """Algorithm 2 of the paper, with its values as defaults. An epoch here is one decision."""

    candidates: int = Field(default=32, ge=1, le=4096)
    """I: the pairings that the actor proposes at the start of the schedule."""
    min_candidates: int = Field(default=2, ge=1, le=4096)
    """I is never halved below this."""
    halve_candidates_every: int = Field(default=512, ge=1)
    """The epochs after which I is halved."""
    attempts: int = Field(default=100, ge=1, le=10_000)
    """The most tries at drawing each candidate that is complete and new."""
    replay_size: int = Field(default=1280, ge=1, le=1_000_000)
    """The experiences that the replay buffer holds."""
    batch_size: int = Field(default=128, ge=1, le=4096)
    """The experiences in an update. There is no update until the buffer holds this many."""
    learning_rate: float = Field(default=1e-3, ge=0, le=1)
    """Adam's step size at the start of the schedule. 0 freezes the actor."""
    decay: float = Field(default=1 / math.sqrt(2), gt=0, le=1)
    """The factor by which the learning rate falls."""
    decay_every: int = Field(default=256, ge=1)
    """The epochs after which the learning rate falls."""
    start_epoch: int | None = Field(default=None, ge=0)
    """Where in the schedule a mission starts. By default 0 for a cold actor and 512 for a trained
    one, which gives I = 16 and a learning rate of 0.0005."""

    @model_validator(mode="after")
    def _batch_fits(self) -> Self:
        if self.batch_size > self.replay_size:
            raise ValueError(
                f"a batch of {self.batch_size} never fits in a replay buffer of "
                f"{self.replay_size}; lower batch_size or raise replay_size"
            )
        return self


class LearningSettings(Section):
    """The keys that ``loac`` and ``loac-plus`` read."""

    actor: str = Field(default=WARM, min_length=1)
    """The network that a mission starts with: `warm` (shipped, trained on random topologies),
    `cold` (untrained), or the path of a file made by `twin train`."""
    rollback: Rollback | None = Rollback()
    """What a topology change does to the candidate count and the learning rate, or `off`."""
    learning: Hyperparameters = Hyperparameters()
    """The paper's hyperparameters."""
    rescue: bool = True
    """Where the policy's own pairing would shed a loop, the search of `optimal` may replace it,
    which is recorded as `rescued`. The paper has no such step: `false` leaves it out."""

    @field_validator("rollback", mode="before")
    @classmethod
    def _switch(cls, value: object) -> object:
        word = str(value).strip().lower() if isinstance(value, str | bool) else None
        if word in ("off", "false", "no", "none"):
            return None
        if word in ("on", "true", "yes"):
            return Rollback()
        if word is not None:
            raise ValueError("write off, or a section such as {depth: 0.5, recovery: 16}")
        return value
