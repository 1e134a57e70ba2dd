"""Warnings about loops whose costs in a run would not mean what they seem to."""

import math
from collections.abc import Iterator
from functools import lru_cache

from twin.control.link_settings import LinkSettings
from twin.control.loop.loss import burst_growth, least_cost, mean_square_bits
from twin.control.plants.own_dynamics import OwnDynamics
from twin.control.plants.plant import Plant
from twin.engine.review.loop_history import LoopHistory, by_when, loop_histories, with_plants
from twin.engine.review.loop_limits import tight_limits, worst_sensor_noise
from twin.engine.world.plants import plant_of, safety_limit_of
from twin.scenario.schema.scenario import Scenario

# A start from rest is worth a warning if it takes this share off the mean cost.
_SHORTFALL = 0.1
# A plant that replaces one whose shortfall is within this factor inherits a settled state.
_SIMILAR = 2
# Loss is worth a warning if it multiplies the rate that stability needs by this.
_MORE_BITS = 1.05
_LONGEST_CYCLES = 2**60


def loop_warnings(scenario: Scenario) -> list[str]:
    """Plain sentences, each led by the ids of the loops that it holds for.

    They cover the whole script. A loop gets each kind of warning once, for its first time.
    """
    about: dict[str, dict[str, None]] = {}
    sensor_noise = worst_sensor_noise(scenario)
    histories, cut_off_s = loop_histories(scenario)
    for history in histories:
        first = history.settings[0].actuator
        sentences = [
            *_about_own_dynamics(scenario, history),
            *plant_of(scenario, first).warnings(),
            *_about_link_and_limits(scenario, history, sensor_noise),
            *_about_settling(scenario, history),
        ]
        for sentence in sentences:
            about.setdefault(sentence, {})[first.id] = None
    warnings = [f"{', '.join(names)}: {sentence}" for sentence, names in about.items()]
    if cut_off_s is not None:
        warnings.append(
            "The script changes the loops' plants, limits or links so often that the warnings "
            f"about them cover it only up to {cut_off_s:.4g} s."
        )
    return warnings


def _about_own_dynamics(scenario: Scenario, history: LoopHistory) -> list[str]:
    """For each plug-in, as the loop first meets it."""
    found: dict[str, list[str]] = {}
    for setting in history.settings:
        actuator = setting.actuator
        if (name := actuator.plant.dynamics) and name not in found:
            plant = plant_of(scenario, actuator)
            found[name] = OwnDynamics(name, actuator.plant.options, plant, actuator.id).warnings()
    return [sentence for sentences in found.values() for sentence in sentences]


def _about_link_and_limits(
    scenario: Scenario, history: LoopHistory, sensor_noise: float
) -> list[str]:
    found: dict[str, str] = {}
    for (time_s, actuator, link, objective), plant in with_plants(scenario, history.settings):
        limit = safety_limit_of(actuator, plant)
        of_link = _link_fault(plant, link, limit, objective)
        of_limits = tight_limits(plant, link, limit, sensor_noise).items()
        for kind, sentence in filter(None, [of_link, *of_limits]):
            found.setdefault(kind, sentence + by_when(time_s))
    return list(found.values())


@lru_cache(maxsize=1024)
def _link_fault(
    plant: Plant, link: LinkSettings, safety_limit: float, objective: str
) -> tuple[str, str] | None:
    """The gravest fault of a setting: its kind, and what to say."""
    if (growth := burst_growth(plant, link)) >= 1:
        chance = link.loss_chain[1]
        return "infinite", (
            f"With this link.loss the mean cost is infinite at any rate: a loss follows a loss "
            f"with probability {chance:.3g}, and multiplies the error's variance by "
            f"{growth / chance:.3g}. A run's costs are finite only because the safety limit and "
            f"its end cut them off. That probability must be below {chance / growth:.3g}: lose "
            "fewer commands, in shorter bursts, or shorten the cycle."
        )
    least = least_cost(plant, link)
    if math.isinf(least) and link.loss_chain[0] and link.on_loss != "predict":
        return "infinite", (
            f"With this link.loss and `on_loss: {link.on_loss}` the mean cost is infinite at any "
            "rate, since the commands that arrive cannot make up for those that do not. A run's "
            "costs are finite only because the safety limit and its end cut them off. Lose fewer "
            "commands, or set link.on_loss=predict."
        )
    if least >= safety_limit:
        return "past the limit", (
            f"Even with unlimited bits the mean cost is {least:.4g}, past the safety limit of "
            f"{safety_limit:.4g}. The loop will keep being stopped and restarted from rest, so its "
            "realized cost understates it. Raise safety_limit, or lessen any link.delay or "
            "link.loss."
        )
    needed_bits = mean_square_bits(plant, link)
    if objective != "auto" and needed_bits > _MORE_BITS * plant.stabilising_bits:
        return "unplanned", (
            f"With this link.loss the mean cost is infinite up to {needed_bits:.4g} bits a cycle, "
            f"but the objective `{objective}` ignores losses and may serve the loop with fewer. "
            "Set orchestrator.objective=auto to plan for them."
        )
    return None


def _about_settling(scenario: Scenario, history: LoopHistory) -> list[str]:
    cycle_s = scenario.cycle.length_s
    for plant, span_s in _spans(scenario, history):
        cycles = max(round(span_s / cycle_s), 1)
        if (shortfall := plant.shortfall_from_rest(cycles)) > _SHORTFALL:
            while plant.shortfall_from_rest(cycles) > _SHORTFALL / 2 and cycles < _LONGEST_CYCLES:
                cycles = math.ceil(1.2 * cycles)
            return [
                f"The run is too short for this plant to settle: over {span_s:.4g} s from rest its "
                f"mean cost is about {shortfall:.0%} below the steady one, so realized costs can "
                f"lie under the bound. Give it {float(f'{cycles * cycle_s:.2g}'):g} s or more."
            ]
    return []


def _spans(scenario: Scenario, history: LoopHistory) -> Iterator[tuple[Plant, float]]:
    """Each plant that has to settle afresh, and how long it or its like is in use."""
    cycles = math.ceil(scenario.duration / scenario.cycle.length_s)
    # Of the versions that a loop may have at one time, the last has had every event.
    plants = {each.time_s: plant for each, plant in with_plants(scenario, history.settings)}
    since_s = history.settings[0].time_s
    plant = plants[since_s]
    for time_s, new in plants.items():
        if new.fingerprint == plant.fingerprint:
            continue
        low, high = sorted(each.shortfall_from_rest(cycles) for each in (plant, new))
        if new.states != plant.states or high > _SIMILAR * low:
            yield plant, time_s - since_s
            since_s = time_s
        plant = new
    yield plant, history.end_s - since_s
