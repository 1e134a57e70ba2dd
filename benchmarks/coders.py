"""What real bits cost on the paper scenario, in LQR cost and in time."""

import time

import twin
from benchmarks.results import Row, table
from twin.control.link_settings import MAX_EFFORT, LinkSettings
from twin.control.loop.closed_loop import Loop

DEFAULT_EFFORT = LinkSettings().effort
COST_TARGETS = {DEFAULT_EFFORT: 1.18, MAX_EFFORT: 1.11}
TIME_TARGET_US = 50
TIMED_CYCLES = 300
CYCLE_S = 0.009
STILL = {"channel.fading": "none", "orchestrator.policy": "exhaustive", "duration": "30 s"}


def _cycle_us(link: LinkSettings, result: twin.Result) -> float:
    """The mean over the run's loops of the time for a cycle at their rates."""
    scenario, times = twin.load("paper"), []
    rates = result.loops.groupby("actuator")["cner_bits"].first()
    for actuator in scenario.actuators:
        plant = actuator.plant.build(CYCLE_S, scenario.seed, actuator.id)
        loop, best = Loop(plant, link, scenario.seed, actuator.id, 1e9, 0), float("inf")
        for repeat in range(4):
            start = time.process_time()
            loop.advance(repeat * TIMED_CYCLES, TIMED_CYCLES, rates[actuator.id])
            best = min(best, time.process_time() - start)
        times.append(best / TIMED_CYCLES * 1e6)
    return sum(times) / len(times)


def _row(link: LinkSettings, bound: float) -> Row:
    is_trellis = link.coder == "trellis"
    name = f"`trellis` at effort {link.effort}" if is_trellis else "`scalar`"
    keys = {"link.coder": link.coder, "link.effort": link.effort}
    result = twin.run(twin.load("paper", overrides=STILL | keys))
    ratio, incidents = result.summary["realized_cost"] / bound, result.summary["incidents"]
    cycle_us = _cycle_us(link, result)
    measured = f"cost {ratio:.3f}, {incidents} incidents, {cycle_us:.1f} µs"
    if not (is_trellis and (most := COST_TARGETS.get(link.effort))):
        return Row(name, measured)
    target, met = f"at most {most}, none", ratio <= most and not incidents
    if link.effort == DEFAULT_EFFORT:
        target, met = f"{target}, {TIME_TARGET_US} µs", met and cycle_us <= TIME_TARGET_US
    return Row(name, measured, target, met)


def measure() -> list[Row]:
    bound = twin.run(twin.load("paper", overrides=STILL)).summary["bound_cost"]
    trellises = (LinkSettings(coder="trellis", effort=e) for e in range(1, MAX_EFFORT + 1))
    rows = [_row(link, bound) for link in (LinkSettings(coder="scalar"), *trellises)]
    fading = {"link.coder": "trellis", "orchestrator.policy": "exhaustive", "duration": "10 min"}
    incidents = twin.run(twin.load("paper", overrides=fading)).summary["incidents"]
    return [
        *rows,
        Row("`trellis` with fading: incidents in 10 min", str(incidents), "0", not incidents),
    ]


if __name__ == "__main__":
    print(table(measure()))
