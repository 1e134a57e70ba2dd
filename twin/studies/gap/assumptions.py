"""The paper's assumptions that a scenario can drop, and a typical way to drop each."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from statistics import median_low

from twin.control.link_settings import BurstLoss
from twin.core.wording import counted
from twin.engine.world.plants import plant_of
from twin.radio.modem import Modem
from twin.scenario.schema.movement import MOVEMENTS
from twin.scenario.schema.scenario import Scenario
from twin.studies.gap.scenario_keys import (
    SENSOR_NOISE,
    departs_at_start,
    departs_in_script,
    is_scripted,
)
from twin.studies.scripted import assignments

NOISE_SHARE = 0.1
"""A typical sensor's variance, as a share of that of the state which it measures."""

# A state whose variance is less than this share of the plant's greatest is one that no noise moves.
_AT_REST = 1e-12


@dataclass(frozen=True)
class Assumption:
    """Something that the paper takes for granted."""

    name: str
    """What `--order` and the tables call the step that drops it."""
    title: str
    """What takes its place."""
    keys: tuple[str, ...]
    """It holds while all of these have their defaults."""
    typical: Callable[[Scenario], Mapping[str, object]]
    """The values that drop it from a scenario that has none of its own."""
    in_words: Callable[[Scenario], str]
    """What a scenario that drops it from the start has in its place."""
    why_skipped: Callable[[Scenario], str] = lambda scenario: ""
    """Why there is nothing to run; empty if there is something."""

    def is_dropped_by(self, scenario: Scenario) -> bool:
        """Whether the scenario has a value of its own, at any time."""
        tests = (departs_at_start, departs_in_script)
        return any(departs(scenario, key) for departs in tests for key in self.keys)

    def described(self, scenario: Scenario) -> str:
        """What the scenario has in its place, such as "1% lost, then as scripted"."""
        if not any(departs_at_start(scenario, key) for key in self.keys):
            return "as scripted"
        changes = any(is_scripted(scenario, key) for key in self.keys)
        return self.in_words(scenario) + ", then as scripted" * changes


def typical_noise(scenario: Scenario) -> float:
    """A tenth of the median state's variance under perfect control, to one figure.

    A sensor has one variance for every state of every plant that it may watch. So the plant with
    the smallest states sets it, since an error that suits a crane would topple a pendulum.
    """
    medians = []
    for actuator in scenario.all_actuators:
        variances, _ = plant_of(scenario, actuator).steady_variances()
        medians.append(median_low(variances[variances > _AT_REST * variances.max()].tolist()))
    return float(f"{NOISE_SHARE * min(medians):.1g}")


def short_name(choice: str) -> str:
    """A built-in coder's or policy's name, or a plug-in's without its module and digest."""
    return choice.partition("#")[0].rpartition(":")[2]


def _why_no_fades(scenario: Scenario) -> str:
    # Each change of a key calls for a decision, which can alter a run in which nothing moves.
    if is_scripted(scenario, "channel.doppler"):
        return ""
    if scenario.channel.fading == "none" and not is_scripted(scenario, "channel.fading"):
        return "the channel has no fading"
    nodes = [scenario.hub, *scenario.all_sensors, *scenario.all_actuators]
    moves = (
        any(getattr(node, way) for node in nodes for way in MOVEMENTS)
        or any(event.move for event in scenario.events)
        or any({*MOVEMENTS} & {*each.key.split(".")} for each in assignments(scenario))
    )
    return "" if moves else "nothing moves"


def _why_no_terrain(scenario: Scenario) -> str:
    return "" if scenario.terrain else "the scenario has none"


def _why_no_noise(scenario: Scenario) -> str:
    return "" if scenario.all_sensors and scenario.all_actuators else "nothing is measured"


def _coder(scenario: Scenario) -> str:
    return f"{short_name(scenario.link.coder)} coder"


def _modem(scenario: Scenario) -> str:
    modem = scenario.link.modem
    if modem == Modem.model_validate("nr"):
        return "5G NR"
    return _joined(
        modem.gap and f"gap of {modem.gap:g} dB",
        modem.max_efficiency and f"up to {modem.max_efficiency:.3g} bit/s/Hz",
        modem.block_error and f"block error {modem.block_error:g}",
    )


def _terrain(scenario: Scenario) -> str:
    ridges = scenario.terrain and scenario.terrain.ridges
    return counted(len(ridges), "ridge") if ridges else "elevation map"


def _decisions(scenario: Scenario) -> str:
    latency_s, cycles = scenario.orchestrator.latency, scenario.orchestrator.handover
    return _joined(
        latency_s and f"{latency_s * 1e3:g} ms",
        cycles and f"{counted(cycles, 'cycle')} a handover",
    )


def _losses(scenario: Scenario) -> str:
    loss, delay = scenario.link.loss, scenario.link.delay
    share, burst = (loss.probability, loss.burst) if isinstance(loss, BurstLoss) else (loss, 0)
    return _joined(
        loss and f"{100 * share:g}% lost" + f" in bursts of {burst:g}" * bool(burst),
        delay and f"{counted(delay, 'cycle')} late",
    )


def _noise(scenario: Scenario) -> str:
    variances = {sensor.noise for sensor in scenario.all_sensors}
    return f"variance {'up to ' * (len(variances) > 1)}{max(variances):g}"


def _joined(*parts: object) -> str:
    return ", ".join(str(part) for part in parts if part)


ASSUMPTIONS = (
    Assumption("bits", "real bits", ("link.coder",), lambda _: {"link.coder": "trellis"}, _coder),
    Assumption("modem", "a real modem", ("link.modem",), lambda _: {"link.modem": "nr"}, _modem),
    Assumption(
        "fades",
        "moving fades",
        ("channel.doppler",),
        lambda _: {"channel.doppler": True},
        lambda _: "fading within an epoch",
        _why_no_fades,
    ),
    Assumption("terrain", "terrain", ("terrain",), lambda _: {}, _terrain, _why_no_terrain),
    Assumption(
        "decisions",
        "decision time and handover",
        ("orchestrator.latency", "orchestrator.handover"),
        lambda _: {"orchestrator.latency": 0.05, "orchestrator.handover": 2},
        _decisions,
    ),
    Assumption(
        "losses",
        "lost or late commands",
        ("link.loss", "link.delay"),
        lambda _: {"link.loss": 0.01},
        _losses,
    ),
    Assumption(
        "noise",
        "noisy sensors",
        (SENSOR_NOISE,),
        lambda scenario: {SENSOR_NOISE: typical_noise(scenario)},
        _noise,
        _why_no_noise,
    ),
)
"""In the order in which they are dropped by default."""
