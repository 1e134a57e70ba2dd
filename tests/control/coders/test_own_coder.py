"""A user's coder: against theory, against the built-in ones, through a mission, and at fault."""

import math
import sys

import numpy as np
import pytest

import twin
from tests.control.builders import excess_cost, loop, paper, plant, steady
from tests.control.manual_examples import example
from tests.engine.builders import actuator, assert_same_records, mission
from twin.control.coders.bit_coder import bit_coder
from twin.control.coders.scalar import scalar_quantiser
from twin.control.link_settings import LinkSettings
from twin.control.loop.planning import planning_curve


@pytest.fixture
def peak(tmp_path, monkeypatch):
    return example("own-coder.md", tmp_path, monkeypatch)


class Signs:
    """One bit a state. Of a unit Gaussian that leaves 1 − 2/π (Max, 1960)."""

    level = math.sqrt(2 / math.pi)

    def __init__(self, states):
        self.message = np.zeros(states, bool)

    def encode(self, error, block, bits, cycle):
        self.message[:] = error > 0

    def decode(self, block, bits, cycle):
        block.decoded[:] = self.level * (2.0 * self.message - 1)
        block.decoded[bits:] = 0
        block.left[:] = 1 - 2 / math.pi * bits / len(self.message)


class Wobbling(Signs):
    """Its level depends on all that it has received, so that a lost memory shows."""

    def __init__(self, states):
        super().__init__(states)
        self.memory = np.zeros(1)

    def decode(self, block, bits, cycle):
        super().decode(block, bits, cycle)
        self.memory += self.message.sum()
        block.decoded[:] *= 1 + 0.2 * math.sin(self.memory[0])


def built_in_scalar(states):
    return bit_coder(scalar_quantiser(states), states, 40)


@pytest.mark.slow
def test_signs_leave_the_error_that_theory_gives():
    # With so small an A the error is one cycle's Gaussian noise, to 1 part in 10,000.
    subject = paper(entropy=-700)
    expected = subject.floor_cost * subject.growth**2 * (1 - 2 / math.pi)
    cost = excess_cost(subject, 100, 1000, warm_up=5, coder=Signs)
    assert cost == pytest.approx(expected, rel=0.03)


@pytest.mark.slow
def test_a_compiled_coder_as_a_plug_in_equals_the_built_in_one():
    own, built_in = (
        steady(paper(40), 90.3, 300, warm_up=20, trace=True, coder=coder, loss=0.05, delay=1)
        for coder in (built_in_scalar, "scalar")
    )
    for ours, theirs in zip(own.trace, built_in.trace, strict=True):
        np.testing.assert_array_equal(ours, theirs)
    assert math.isnan(own.expected_cost)


@pytest.mark.parametrize("rate", [0.3, 41.7])
def test_whole_bits_add_up_to_the_cner_and_never_pass_it(rate):
    (stretch,) = loop(paper(-50), coder=Signs).advance(0, 200, rate, trace=True)
    unsent = rate * np.arange(1, 201) - np.cumsum(stretch.trace.bits)
    assert unsent.min() > -1e-5 and unsent.max() < 1
    assert set(stretch.trace.bits) == {math.floor(rate), math.ceil(rate)}


def test_nothing_but_the_allowed_bits_reaches_the_decoder():
    class Smuggler(Signs):
        error = 0

        def encode(self, error, block, bits, cycle):
            self.error, self.message[:] = error.copy(), 1

        def decode(self, block, bits, cycle):
            assert self.message.sum() == bits
            block.decoded[:], block.left[:] = self.error, 1

    assert not steady(paper(-50), 10, 20, warm_up=5, trace=True, coder=Smuggler).trace.command.any()


def test_the_manuals_coder_is_planned_for_and_cannot_beat_the_ideal(peak):
    subject = paper(10)
    curve = planning_curve(subject, LinkSettings(coder=peak.PeakCoder), "auto")
    assert curve.min_bits > subject.stabilising_bits
    # From one to two bits a state its cost is concave, which no convex curve can follow.
    for bits, tolerance in ((150, 0.35), (250, 0.06)):
        cost = subject.floor_cost + excess_cost(
            subject, bits, 800, warm_up=50, coder=peak.PeakCoder
        )
        assert cost > subject.achievable_cost(bits)
        assert curve.cost(bits) == pytest.approx(cost, rel=tolerance)


@pytest.mark.slow
def test_the_manuals_coder_holds_a_pendulum_through_a_kick(peak):
    pendulum = plant(model="pendulum")
    running = loop(pendulum, coder=peak.PeakCoder)
    running.advance(0, 50, 30)
    running.disturb([0, 0, 0.1, 0])
    (stretch,) = running.advance(50, 600, 30, trace=True)
    assert not stretch.incident and np.abs(stretch.trace.state[-200:, 2]).mean() < 0.08


@pytest.mark.slow
def test_the_curve_levels_off_with_the_message_and_follows_an_edit(monkeypatch):
    subject, link = paper(entropy=-100, states=200), LinkSettings(coder=Signs)
    # P = left·(g²P + w), and the cost is n·(w + g²P).
    shrink = subject.growth**2 * (1 - 2 / math.pi)
    curve = planning_curve(subject, link, "auto")
    assert curve.cost(1e5) == pytest.approx(subject.floor_cost / (1 - shrink), rel=0.05)
    monkeypatch.setattr(Signs, "level", 0.2)
    assert planning_curve(subject, link, "auto").cost(1e5) > 1.1 * curve.cost(1e5)


def _mission(coder, **keys):
    stable = actuator("a", plant={"states": 4, "entropy": -1})
    settings = {"policy": "optimal", "objective": "bound"}
    link = {"coder": coder, "loss": 0.1}
    return mission(duration=3, link=link, actuators=[stable], orchestrator=settings, **keys)


def test_its_memory_survives_looks_forks_and_checkpoints(tmp_path):
    scenario = _mission(Wobbling)
    whole = twin.run(scenario)
    sim = twin.Simulation(scenario)
    sim.advance(1.5)
    sim.observe()
    assert_same_records(sim.fork().finish(), whole)
    assert_same_records(sim.finish(), whole)
    with twin.Simulation(scenario, out=tmp_path / "run") as stopped:
        stopped.advance(1.5)
    with pytest.raises(twin.InputError, match="Wobbling"):
        twin.resume(tmp_path / "run")
    assert_same_records(twin.resume(tmp_path / "run", plugins=Wobbling), whole)


def test_an_event_can_bring_it_in():
    switch = {"at": 1, "set": {"link.coder": Wobbling}}
    loops = twin.run(_mission("ideal", events=[switch])).loops
    assert list(loops.expected_cost.isna()) == list(loops.start_s >= 1)


@pytest.mark.slow
def test_a_study_varies_its_options_in_workers(peak):
    scenario = _mission("peak:PeakCoder")
    study = twin.compare(scenario, {"link.options.depth": [1, 8]}, seeds=[1], workers=2)
    alone = [twin.run(twin.load(scenario, {"link.options.depth": d, "seed": 1})) for d in (1, 8)]
    costs = [result.summary["mission_cost"] for result in alone]
    assert list(study.runs.mission_cost) == costs and costs[0] > costs[1]


def _late(fault):
    """A decoder that goes wrong in the kernel, after the trial."""

    def decode(self, block, bits, cycle):
        Signs.decode(self, block, bits, cycle)
        if cycle == 30:
            fault()

    return decode


def _with(**arrays):
    return lambda self, states: vars(self).update(
        {"message": np.zeros(states)} | {name: array.copy() for name, array in arrays.items()}
    )


def _drifts(self, block, bits, cycle):
    self.level *= 0.99
    Signs.decode(self, block, bits, cycle)


@pytest.mark.parametrize(
    ("members", "said"),
    [
        ({"decode": _late(lambda: 1 / 0)}, r"decode\(\) for a, .* ZeroDivisionError \(.*, line"),
        ({"decode": _late(sys.exit)}, "called sys.exit"),
        ({"decode": None}, r"has no decode\(\)"),
        ({"decode": lambda *_: None}, r"must fill block.decoded"),
        ({"decode": lambda _, block, *rest: block.decoded.fill(0)}, "must fill block.left"),
        ({"decode": _drifts}, "did not repeat itself"),
        ({"encode": lambda *_: [1, 0]}, "returned a value from encode"),
        ({"encode": lambda self, *_: setattr(self, "message", np.ones(4))}, "replaced `message`"),
        ({"__init__": _with(), "encode": lambda s, *_: s.message.fill(0.5)}, "wrote 0.5"),
        ({"__init__": _with(memory=np.zeros(1)), "encode": lambda s, *_: s.memory.fill(1)}, "lost"),
        ({"__init__": _with(memory=np.ones(1))}, "starts as zeros"),
        ({"__init__": lambda *_: None}, "needs `message`"),
        ({"allowance": lambda _, cner: min(math.ceil(cner), 4)}, "asked in allowance.* for 3"),
        ({"allowance": lambda *_: 0.5}, "Return a whole number"),
        ({"allowance": lambda *_: None}, "Return a whole number"),
    ],
)
def test_a_faulty_coder_is_told_what_is_wrong(members, said):
    with pytest.raises(twin.TwinError, match=said):
        loop(paper(-1, states=4), coder=type("Faulty", (Signs,), members)).advance(0, 50, 2.1)


def test_a_coder_of_ones_own_is_given_the_estimate_of_a_noisy_sensor():
    # Without growth, Π = (1 + √5)/2 and Π − E = 1. Signs then leave 1 − 2/π of each prior.
    running = loop(paper(0, 64, noise=1), coder=Signs)
    running.use_sensor("s", 1)
    running.advance(0, 30, 64)
    cost = running.advance(30, 1500, 64)[0].realized_cost / 64
    assert cost == pytest.approx((math.sqrt(5) - 1) / 2 + math.pi / 2, rel=0.05)
