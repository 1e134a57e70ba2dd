"""One run as a parcel: all that a worker needs, the key that names it, and its result."""

import hashlib
import json
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from twin.core import plugins
from twin.core.version import FORMAT, __version__
from twin.engine.recorded_run import Controls
from twin.engine.simulation import simulate
from twin.orchestration.learning_settings import COLD, WARM
from twin.orchestration.policies.learning import actor_file
from twin.orchestration.policies.learning.layers import LAYERS
from twin.orchestration.policies.registry import build_policy
from twin.records.run_records import Records
from twin.scenario.loading.dump import to_dict
from twin.scenario.schema.scenario import Scenario
from twin.studies.execution import libraries
from twin.studies.execution.store import RUN_DIGITS, packed
from twin.studies.execution.user_code import UserCode, pack
from twin.studies.scripted import assignments

NoteTaker = Callable[[Records], object]
NOTES = "notes"
"""The key of a stored run's summary under which its recipe's notes are."""

_ACTOR = "orchestrator.actor"
_KEY_DIGITS = 32


@dataclass(frozen=True, eq=False)
class Recipe:
    """A scenario that names no file: its actors go by their contents, and travel with it."""

    scenario: Scenario
    """With seed 0, and each actor file named after its contents."""
    actors: Mapping[str, bytes]
    """The contents of those files."""
    code: UserCode
    """Its plug-ins."""
    digest: str
    """Of the scenario, the actors and the plug-ins."""
    versions: libraries.Versions
    """Of the libraries that its results depend on."""
    take_notes: NoteTaker | None = None
    """Gives, as JSON values, what is to be stored of the tables that a study does not keep."""

    def key(self, seed: int) -> str:
        """The name of the run under a seed. It differs whenever the results can.

        Its first `RUN_DIGITS` stand for the run, and the rest for the libraries' versions.
        """
        run = _digest(f"{FORMAT} {__version__} {self.digest} {seed}".encode())
        versions = _digest(json.dumps(self.versions, sort_keys=True).encode())
        return run[:RUN_DIGITS] + versions[RUN_DIGITS:]


def recipe_of(scenario: Scenario, take_notes: NoteTaker | None = None) -> Recipe:
    """Packs a scenario. Raises InputError if a plug-in or an actor that it names is unusable."""
    settings = scenario.orchestrator
    options_change = any(a.key.startswith("orchestrator.options") for a in assignments(scenario))
    for policy in filter(plugins.is_plugin, scenario.policies[: 1 if options_change else None]):
        build_policy(settings.model_copy(update={"policy": policy}), scenario.seed)
    code = pack(plugins.plugins_in(scenario))
    actors, names = {}, {}
    for path in set(_actors(scenario)) - {WARM, COLD}:
        is_used = path == settings.actor and settings.policy in LAYERS
        actor_file.load(path, settings.policy if is_used else None)
        content = Path(path).read_bytes()
        names[path] = f"{_digest(content)}.safetensors"
        actors[names[path]] = content
    portable = _with_actors(scenario, names).model_copy(update={"seed": 0})
    contents: list[object] = [to_dict(portable), dict(sorted(code.digests.items()))]
    if take_notes is not None:
        contents.append(take_notes.__name__)
    digest = _digest(json.dumps(contents).encode())
    return Recipe(portable, actors, code, digest, libraries.versions_for(scenario), take_notes)


def play(recipe: Recipe, seed: int) -> bytes:
    """Plays one run, and returns the file to store."""
    libraries.require(recipe.versions)
    with tempfile.TemporaryDirectory() if recipe.actors else nullcontext("") as scratch:
        paths = {name: str(Path(scratch, name)) for name in recipe.actors}
        for name, content in recipe.actors.items():
            Path(paths[name]).write_bytes(content)
        scenario = _with_actors(recipe.scenario, paths).model_copy(update={"seed": seed})
        records = recipe.code.call(partial(simulate, controls=Controls(threads=1)), scenario)
    records.summary[libraries.LIBRARIES] = recipe.versions
    if recipe.take_notes is not None:
        records.summary[NOTES] = recipe.take_notes(records)
    return packed(records)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:_KEY_DIGITS]


def _actors(scenario: Scenario) -> Iterator[str]:
    """The actor at the start, and each that the script sets."""
    yield scenario.orchestrator.actor
    yield from (event.set[_ACTOR] for event in scenario.events if event.set and _ACTOR in event.set)


def _with_actors(scenario: Scenario, renamed: Mapping[str, str]) -> Scenario:
    actor = scenario.orchestrator.actor
    settings = scenario.orchestrator.model_copy(update={"actor": renamed.get(actor, actor)})
    events = tuple(
        event.model_copy(update={"set": event.set | {_ACTOR: renamed[event.set[_ACTOR]]}})
        if event.set and event.set.get(_ACTOR) in renamed
        else event
        for event in scenario.events
    )
    return scenario.model_copy(update={"orchestrator": settings, "events": events})
