"""One run as a parcel: all that a worker needs, the key that names it, and its result."""

import hashlib
import json
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

from twin.core import plugins
from twin.core.version import FORMAT, __version__
from twin.engine.recorded_run import Controls
from twin.engine.simulation import simulate
from twin.orchestration.policies.learning import actor_file
from twin.orchestration.policies.learning.layers import LAYERS
from twin.orchestration.policies.learning.learning_settings import COLD, WARM
from twin.orchestration.policies.registry import build_policy
from twin.scenario.loading.dump import to_dict
from twin.scenario.schema.scenario import Scenario
from twin.studies.execution import user_code
from twin.studies.execution.store import packed

_ACTOR = "orchestrator.actor"
_KEY_DIGITS = 32


@dataclass(frozen=True, eq=False)
class Recipe:
    """A scenario that names no file: its actors go by their contents, and travel with it."""

    scenario: Scenario
    actors: Mapping[str, bytes]
    modules: Mapping[str, user_code.Module]
    digest: str

    @property
    def can_travel(self) -> bool:
        return user_code.MAIN not in self.modules

    def key(self, seed: int) -> str:
        """Differs whenever the run's results can."""
        return _digest(f"{FORMAT} {__version__} {self.digest} {seed}".encode())


def recipe_of(scenario: Scenario) -> Recipe:
    """Raises InputError if a policy or an actor that the scenario names cannot be used."""
    settings = scenario.orchestrator
    modules: dict[str, user_code.Module] = {}
    for plugin in plugins.plugins_in(scenario):
        plugins.load(plugin, "plug-in")
        modules |= user_code.modules_of(plugin.partition(":")[0])
    if plugins.is_plugin(settings.policy):
        build_policy(settings, scenario.seed)
    actors, names = {}, {}
    for path in set(_uses(scenario, _ACTOR)) - {WARM, COLD}:
        is_used = path == settings.actor and settings.policy in LAYERS
        actor_file.load(path, settings.policy if is_used else None)
        content = Path(path).read_bytes()
        names[path] = f"{_digest(content)}.safetensors"
        actors[names[path]] = content
    portable = _with_actors(scenario, names).model_copy(update={"seed": 0})
    code = {name: _digest(module.source) for name, module in sorted(modules.items())}
    return Recipe(
        portable, actors, modules, _digest(json.dumps([to_dict(portable), code]).encode())
    )


def play(recipe: Recipe, seed: int) -> bytes:
    """Plays one run, and returns the file to store."""
    if recipe.modules and recipe.can_travel:
        user_code.install(recipe.modules)
    with tempfile.TemporaryDirectory() if recipe.actors else nullcontext("") as scratch:
        paths = {name: str(Path(scratch, name)) for name in recipe.actors}
        for name, content in recipe.actors.items():
            Path(paths[name]).write_bytes(content)
        scenario = _with_actors(recipe.scenario, paths).model_copy(update={"seed": seed})
        return packed(simulate(scenario, controls=Controls(threads=1)))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:_KEY_DIGITS]


def _uses(scenario: Scenario, key: str) -> Iterator[str]:
    """The value of one of the orchestrator's keys at the start, and each that the script sets."""
    yield getattr(scenario.orchestrator, key.rpartition(".")[2])
    yield from (event.set[key] for event in scenario.events if event.set and key in event.set)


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
