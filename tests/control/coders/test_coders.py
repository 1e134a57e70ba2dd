"""One suite for every coder, then what the real ones must also do."""

import math
from fractions import Fraction
from functools import partial
from itertools import accumulate, product

import numpy as np
import pytest

from tests.control.builders import (
    THREE_MODES,
    banded_plant,
    excess_cost,
    loop,
    paper,
    plant,
    random_plant,
    steady,
)
from twin.control.coders import training
from twin.control.coders.allocation import water_fill
from twin.control.coders.bands import band_quantiser
from twin.control.coders.codebook import RATES, WINDOWS, codebook
from twin.control.coders.mixing import mix, unmix
from twin.control.coders.scalar import scalar_quantiser, uniform_designs
from twin.control.coders.trellis import trellis_quantiser
from twin.control.coders.viterbi import trellis
from twin.control.link_settings import LinkSettings
from twin.control.loop.loop_kernel import LoopKernel
from twin.control.plants.paper_plant import PaperPlant

REAL = ["scalar", "trellis"]
# A plant, and a rate with a fraction of a bit in it that every coder can work with.
CASES = {
    "paper": (lambda: paper(10, 41), 30.3),
    "small": (lambda: plant(**THREE_MODES), 4.7),
    "large": (banded_plant, 27.6),
}
every_coder = pytest.mark.parametrize("coder", ["ideal", *REAL])
real_coders = pytest.mark.parametrize("coder", REAL)


@pytest.fixture(params=CASES)
def case(request):
    build, bits = CASES[request.param]
    return build(), bits


def rough_plan(bits):
    """Rate changes, an outage, and a spell below one bit a cycle."""
    return [(40, bits), (2, None), (30, 2.5 * bits), (3, 0.4), (45, bits), (5, 40 * bits)]


@every_coder
def test_cost_falls_with_rate_to_the_floor_and_never_beats_the_exact_curve(coder, case):
    subject, bits = case
    rates = [bits, 2 * bits, 12 * subject.states]
    costs = [subject.floor_cost + excess_cost(subject, rate, 3000, coder=coder) for rate in rates]
    assert costs == sorted(costs, reverse=True)
    assert costs[-1] == pytest.approx(subject.floor_cost, rel=1e-3)
    assert 0.93 < costs[0] / subject.achievable_cost(bits) < 2.5


@every_coder
@pytest.mark.parametrize("size", [30, 1e8])
def test_recovers_from_a_kick(coder, case, size):
    subject, bits = case
    calm, kicked = (loop(subject, limit=1e25, coder=coder) for _ in range(2))
    for running in (calm, kicked):
        running.advance(0, 100, bits)
    kicked.disturb(size * math.sqrt(subject.floor_cost))
    usual, costs = (each.advance(100, 1200, bits, True)[0].trace.cost for each in (calm, kicked))
    assert costs[0] > 100 * subject.floor_cost
    assert costs[200:].mean() == pytest.approx(usual[200:].mean(), rel=0.3)


@every_coder
def test_recovers_from_outages_and_rate_changes(coder, case):
    subject, bits = case
    running, now, recovered = loop(subject, limit=1e9, coder=coder), 0, []
    for cycles, rate in rough_plan(bits) * 8:
        (stretch,) = running.advance(now, cycles, rate, trace=True)
        now += cycles
        if cycles == 45:
            recovered.append(stretch.trace.cost[20:].mean())
    assert np.median(recovered) < 3 * subject.achievable_cost(bits)


@every_coder
@pytest.mark.parametrize(
    ("keys", "bits"),
    [
        ({"states": 100, "entropy": 3}, 15),
        ({"states": 1, "entropy": 0.05}, 0.4),
        ({"states": 20, "entropy": 0.05}, 0.6),
        ({"model": "pendulum"}, 0.5),
    ],
)
def test_works_below_one_bit_a_state_and_below_one_bit_a_cycle(coder, keys, bits):
    subject = plant(**keys)
    stretch = steady(subject, bits, 8000, coder=coder)
    assert not stretch.incident
    assert stretch.realized_cost < 4.5 * subject.achievable_cost(bits)


@every_coder
def test_cannot_hold_a_plant_below_its_stabilising_rate(coder, case):
    subject, _ = case
    assert loop(subject, coder=coder).advance(0, 3000, 0.9 * subject.stabilising_bits)[0].incident


@pytest.mark.slow
@every_coder
@pytest.mark.parametrize("link", [{}, {"delay": 2, "loss": {"probability": 0.05, "burst": 2}}])
def test_a_run_is_the_same_however_it_is_cut_and_restored(coder, case, link):
    subject, bits = case
    whole, pieces, now = loop(subject, 1e6, coder=coder, **link), None, 0
    for cycles, rate in [*rough_plan(bits), (400, bits), (80, None), (20, bits)]:
        state = whole.state()
        expected = whole.advance(now, cycles, rate, trace=True)
        found = []
        for start, count in ((now, cycles - 1), (now + cycles - 1, 1)):
            pieces = loop(subject, 1e6, coder=coder, **link)
            pieces.restore(state)
            found += pieces.advance(start, count, rate, trace=True)
            state = pieces.state()
        states = [np.vstack([each.trace.state for each in run]) for run in (expected, found)]
        np.testing.assert_array_equal(*states)
        np.testing.assert_equal(state, whole.state())
        now += cycles


@real_coders
def test_no_prefix_sends_more_than_the_cners_so_far_and_less_than_a_bit_is_carried(coder):
    rng = np.random.default_rng(0)
    rates = [*rng.choice([0.1, 1 / 3, 0.999999999999, 7.25, 30.7], 400), 1e6, 0.3, 0.3, 0.3]
    running = loop(paper(0, 20), coder=coder)
    sent = [running.advance(t, 1, rate, True)[0].trace.bits[0] for t, rate in enumerate(rates)]
    assert all(bits.is_integer() for bits in sent)
    unspent = list(accumulate(Fraction(r) - int(b) for r, b in zip(rates, sent, strict=True)))
    assert min(unspent) >= 0
    assert max(unspent[:400]) < 1 + 1e-6
    # What a huge CNER leaves over is not saved up.
    assert all(bits < rate + 1 for rate, bits in zip(rates, sent, strict=True))
    assert sum(sent[-3:]) <= 1


@real_coders
@pytest.mark.parametrize("link", [{}, {"delay": 2, "loss": 0.1}])
def test_a_fresh_decoder_gets_the_same_commands_from_the_bits_alone(coder, case, link):
    subject, bits = case
    running, received, commands = loop(subject, limit=1e12, coder=coder, **link), [], []
    for cycles, rate in rough_plan(bits):
        (stretch,) = running.advance(len(received), cycles, rate, trace=True)
        running.disturb(5 * math.sqrt(subject.floor_cost))
        log = stretch.trace
        commands += list(log.command)
        for message, count, lost in zip(log.message, log.bits, log.lost, strict=True):
            text = "".join(map(str, message[: int(count)]))
            received.append((rate, None if lost or rate is None else text))
    budget = list(accumulate(rate or 0 for rate, _ in received))
    spent = list(accumulate(len(text or "") for _, text in received))
    assert all(used <= allowed for used, allowed in zip(spent, budget, strict=True))
    assert set("".join(text or "" for _, text in received)) == {"0", "1"}

    scale = np.abs(commands).max()
    assert np.abs(replay(subject, coder, link, received) - commands).max() < 1e-9 * scale
    at = next(t for t in range(20, 40) if received[t][1])
    rate, text = received[at]
    received[at] = rate, text[:-1] + "10"[int(text[-1])]
    assert np.abs(replay(subject, coder, link, received) - commands).max() > 1e-6 * scale


def replay(subject, coder, link, received):
    """The commands of a decoder with another seed, which knows the rates and hears the bits."""
    rig = LoopKernel(
        subject, LinkSettings(coder=coder, delay=link.get("delay", 0)), 99, "elsewhere"
    )
    estimator, controller, block, commands = rig.estimator, rig.controller, rig.block, []
    for cycle, (rate, text) in enumerate(received):
        if rate is not None:
            rig.aim(rate)
        estimator.weigh(block)
        block.left[:] = 1
        if text is not None:
            rig.coder.message[:] = 0
            rig.coder.message[: len(text)] = list(map(int, text))
            rig.coder.decode(block, float(len(text)), cycle)
            estimator.correct(controller.estimate, block)
        estimator.recur(block, rate is not None)
        controller.issue(rig.dynamics, rate is not None)
        commands.append(controller.commands[0].copy())
        controller.move_on(rig.dynamics)
    return np.array(commands)


@real_coders
@pytest.mark.parametrize("distribution", ["laplace", "uniform"])
def test_other_noise_costs_about_the_same(coder, distribution):
    gaussian, other = (paper(10, 41, distribution=name) for name in ("gaussian", distribution))
    costs = [steady(each, 35, 20_000, coder=coder).realized_cost for each in (gaussian, other)]
    assert costs[1] == pytest.approx(costs[0], rel=0.05)


def test_the_scalar_coder_costs_what_one_bit_quantisers_should():
    # Of 64 bits about one goes on the scale; each of the others removes 2/π of one variance.
    expected = 1 / (1 - 4**0.1 * (1 - 2 / math.pi * 63 / 100))
    realized = steady(paper(10), 64, 30_000, coder="scalar").realized_cost
    assert realized == pytest.approx(expected, rel=0.04)


def test_more_effort_costs_less_and_any_beats_scalar_quantisers():
    links = [{"coder": "scalar"}, *({"coder": "trellis", "effort": effort} for effort in (1, 2, 3))]
    costs = [steady(paper(60), 110, 12_000, 50, **link).realized_cost for link in links]
    assert costs == sorted(costs, reverse=True)
    assert costs[-1] < 1.18 * paper(60).bound_cost(110)


def test_a_trellis_also_gains_on_a_plant_given_by_matrices():
    scalar, better = (excess_cost(banded_plant(), 36, 3000, coder=coder) for coder in REAL)
    assert better < 0.85 * scalar


@pytest.mark.parametrize(
    "build", [partial(random_plant, 3, 14, 14), banded_plant, partial(paper, 1, 16)]
)
def test_a_trellis_is_no_worse_than_scalar_quantisers_at_any_rate(build):
    subject = build()
    for spare in (0.3, 1, 2, 4, 8):
        bits = 1.3 * subject.stabilising_bits + spare * subject.states
        scalar, other = (excess_cost(subject, bits, 4000, coder=coder) for coder in REAL)
        assert other < 1.12 * scalar


def errors_and_claims(quantiser, samples, weights, bits):
    residuals, claims = samples.copy(), np.zeros_like(samples)
    message = np.zeros(bits, np.uint8)
    for row, left in zip(residuals, claims, strict=True):
        training._subtract_codewords(quantiser, row[None], weights, message, left)
    return (residuals**2).mean(axis=0), claims.mean(axis=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "spread", "rate"),
    [(14, 4, 1.5), (14, 4, 4), (14, 1e3, 2), (30, 100, 1), (30, 100, 3), (40, 10, 6.5)],
)
def test_each_coordinate_keeps_the_error_claimed_whatever_its_weight(count, spread, rate):
    samples = np.random.default_rng(0).normal(size=(3000, count))
    weights, bits = np.geomspace(spread, 1, count), round(rate * count)
    (errors, claims), (scalar_errors, _) = (
        errors_and_claims(quantiser, samples, weights, bits)
        for quantiser in (band_quantiser(count, codebook(3)), scalar_quantiser(count))
    )
    assert np.abs(np.log(errors / claims)).max() < math.log(1.45)
    assert weights @ errors == pytest.approx(weights @ claims, rel=0.2)
    assert weights @ errors <= weights @ scalar_errors


def test_viterbi_finds_the_best_of_all_paths():
    rng = np.random.default_rng(0)
    search = trellis(rng.normal(size=(2, 16)).astype(np.float32), 10, 9)
    search.first[:] = [0, 0, 0, 1, 4, 4, 5, 7, 8, 10]
    search.gains[:] = rng.uniform(0.5, 1, 10)

    def error(bits):
        search.follow_path(bits)
        return ((search.targets - search.gains * search.levels) ** 2).sum()

    for _ in range(5):
        search.targets[:], found = rng.normal(size=10), np.zeros(9, np.uint8)
        search.search_path(found)
        assert error(found) == pytest.approx(min(map(error, product((0, 1), repeat=9))))


def test_uniform_quantisers_lie_between_lloyd_max_and_plain_uniform_ones():
    # Mean squared errors on a unit Gaussian at 1 to 4 bits, from Max (1960).
    lloyd_max, uniform = [0.3634, 0.1175, 0.03454, 0.009497], [0.3634, 0.1188, 0.03744, 0.01154]
    samples = np.random.default_rng(0).normal(size=(20_000, 100))
    for bits in (1, 2, 3, 4):
        error = np.mean(
            (samples - training.quantise(scalar_quantiser(100), samples, 100 * bits)) ** 2
        )
        assert 0.99 * lloyd_max[bits - 1] < error < 1.01 * uniform[bits - 1]
        assert error == pytest.approx(uniform_designs()[bits, 1], rel=0.025)


@pytest.mark.slow
@pytest.mark.parametrize(("bits", "qtip"), [(1, 0.2803), (2, 0.0733), (3, 0.0198), (4, 0.0055)])
def test_an_eleven_bit_window_matches_a_published_twelve_bit_trellis(bits, qtip):
    # Tail-biting, on blocks of 256 samples: Table 2 of QTIP, arXiv:2406.11235.
    samples = np.random.default_rng(0).normal(size=(300, 256))
    samples /= samples.std()
    codewords = training.quantise(trellis_quantiser(256, codebook(3)), samples, 256 * bits)
    assert 4.0**-bits < np.mean((samples - codewords) ** 2) < 1.02 * qtip


@pytest.mark.parametrize("effort", WINDOWS)
def test_codebooks_attain_the_error_that_they_claim(effort):
    samples = np.random.default_rng(1).normal(size=(100, 100))
    samples /= samples.std()
    book = codebook(effort)
    error = np.mean((samples - training.quantise(trellis_quantiser(100, book), samples, 100)) ** 2)
    assert error == pytest.approx(4 ** -book.efficiency[2, list(RATES).index(1)], rel=0.03)


@pytest.mark.slow
@pytest.mark.stored_seeds
def test_training_makes_the_shipped_codebook_again():
    trained, shipped = training.train(WINDOWS[1]), codebook(1)
    assert (trained.generators == shipped.generators).all()
    np.testing.assert_allclose(trained.levels, shipped.levels, atol=0.02)


@pytest.mark.parametrize("count", [1, 2, 7, 100])
def test_mixing_is_orthogonal_and_spreads_a_spike(count):
    rows = np.eye(count)
    for row in rows:
        mix(row, np.zeros(count), 5)
    np.testing.assert_allclose(rows @ rows.T, np.eye(count), atol=1e-12)
    assert (rows**2).max() <= 10 / count
    for row in rows:
        unmix(row, np.zeros(count), 5)
    np.testing.assert_allclose(rows, np.eye(count), atol=1e-12)


@pytest.mark.parametrize("count", [7, 20, 100])
def test_the_first_output_of_the_mixing_weighs_every_coordinate_alike(count):
    cycles = 40 * count
    shares = np.zeros(count)
    for cycle in range(cycles):
        row = np.eye(count)[0]
        unmix(row, np.zeros(count), cycle)
        shares += row**2 / cycles
    # The mixing's key is fixed, so nothing here is random.
    np.testing.assert_allclose(shares, 1 / count, rtol=0.5)


@every_coder
def test_a_plant_whose_planes_do_not_turn_is_held_with_one_bit_at_a_time(coder):
    subject = PaperPlant(20, 0.05, 0.01)
    subject.angles = np.zeros(10)
    stretch = steady(subject, 0.6, 8000, coder=coder)
    assert not stretch.incident
    assert stretch.realized_cost < 4.5 * subject.achievable_cost(0.6)


def test_water_filling_levels_the_weighted_errors():
    weights, shares = np.array([64.0, 0, 16, 1, 4]), np.zeros(5)
    water_fill(weights, 4.5, shares)
    np.testing.assert_allclose(shares, [2.5, 0, 1.5, 0, 0.5])
    water_fill(weights, 0.0, shares)
    assert not shares.any()
