"""`twin train`: make an actor for the learning policies."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from twin.core.errors import InputError


class Learner(StrEnum):
    LOAC = "loac"
    LOAC_PLUS = "loac-plus"


def train(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The actor file to write.")] = Path(
        "actor.safetensors"
    ),
    policy: Annotated[Learner, typer.Option(help="The policy that will use it.")] = Learner.LOAC,
    updates: Annotated[int, typer.Option(min=1, help="Steps of the optimiser.")] = 2000,
    scenario: Annotated[
        str | None,
        typer.Option(help="Train on this scenario's opening topology instead of random ones."),
    ] = None,
    start: Annotated[
        str, typer.Option(metavar="ACTOR", help="The actor to begin with: cold, warm or a file.")
    ] = "cold",
    seed: Annotated[int, typer.Option(min=0, help="Of the first weights and the draws.")] = 0,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace FILE.")] = False,
) -> None:
    """Train an actor network, for the scenario key orchestrator.actor."""
    from functools import partial

    from twin.cli.terminal import progress_bar, say
    from twin.orchestration.policies.learning import actor_file

    _check_target(out, overwrite)
    first = actor_file.starting_actor(start, policy.value, seed)
    source = None
    if scenario is not None:
        from twin.engine.processes.snapshots import snapshot_at_start
        from twin.scenario.loader import load

        source = partial(snapshot_at_start, load(scenario, overrides={"seed": seed}))

    from twin.orchestration.policies.learning.warm_start import Training

    training = Training(first, updates, seed, source)
    before = training.agreement()
    with progress_bar("Training", updates) as show:
        for done in range(updates):
            training.step()
            show(done + 1)
    actor_file.save(training.result(), out)
    say(
        f"On draws that it was not trained on, the actor's first choice is the best sensor for "
        f"{training.agreement():.0%} of the loops that have a choice ({before:.0%} before).\n"
        f"Wrote {out}. Use it with\n"
        f"  --set orchestrator.policy={policy.value} --set orchestrator.actor={out}"
    )


def _check_target(out: Path, overwrite: bool) -> None:
    """Refuse now what would otherwise fail after the training."""
    import os

    if os.path.isdir(out):  # noqa: PTH112 (Path.is_dir raises where it may not look)
        raise InputError(f"{out}: this is a folder. Give --out a file, such as actor.safetensors.")
    if os.path.lexists(out) and not overwrite:
        raise InputError(f"{out}: this file exists. Choose another --out, or add --overwrite.")
    folder = next(parent for parent in out.absolute().parents if os.path.lexists(parent))
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"{out}: cannot write in {folder}. Choose another --out.")
