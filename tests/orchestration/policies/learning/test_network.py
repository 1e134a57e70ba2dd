"""The fast network and optimiser against the printed network and torch's own Adam."""

import sys
from dataclasses import replace

import numpy as np
import pytest
import torch

from tests.orchestration.builders import plain_snapshot
from tests.orchestration.policies.learning.builders import draws
from tests.orchestration.policies.learning.printed import PrintedNetwork
from twin.orchestration.optimal import best_decision
from twin.orchestration.policies.learning import onednn
from twin.orchestration.policies.learning.actor import Actor
from twin.orchestration.policies.learning.actor_file import starting_actor
from twin.orchestration.policies.learning.loac import printed_pairs
from twin.orchestration.policies.learning.pair_lists import experience


@pytest.fixture(params=[True, False], ids=["onednn", "plain"])
def either_product(request, monkeypatch):
    if not request.param:
        monkeypatch.setattr(onednn, "is_usable", lambda: False)


@pytest.mark.usefixtures("either_product")
@pytest.mark.parametrize("loops", [1, 4, 20])
def test_forward_pass_equals_the_printed_one(loops):
    stored = starting_actor("warm", "loac", 0)
    (snapshot,) = draws(1, loops)
    pairs = printed_pairs(snapshot)
    fast = np.zeros(snapshot.in_range.shape)
    fast[pairs.sensor_of, pairs.actuator_of] = np.exp(Actor(stored, 1).log_probabilities(pairs))
    printed = PrintedNetwork(stored.weights)(pairs.sensors, pairs.actuators, snapshot.in_range)
    np.testing.assert_allclose(fast, printed.detach(), atol=2e-5)


@pytest.mark.usefixtures("either_product")
def test_updates_equal_torch_adam_on_the_printed_network():
    one_choice = plain_snapshot([10, 20], 3, in_range=np.array([[1, 1], [0, 1], [0, 1]], bool))
    too_many = plain_snapshot([300, 200], 3, uplink_gain=np.array([1e-9, 1e-10, 1e-8]))
    snapshots = [*draws(30), *draws(6, loops=1), *draws(4, loops=9), one_choice, too_many]
    seen = [(s, printed_pairs(s), best_decision(s).pairing) for s in snapshots]
    assert any((pairing < 0).any() for _, _, pairing in seen)
    assert any((s.in_range.sum(axis=0) == 1).any() for s in snapshots)
    stored = starting_actor("cold", "loac", 3)
    actor, printed = Actor(stored, 1), PrintedNetwork(stored.weights)
    optimiser = torch.optim.Adam(printed.parameters(), lr=1e-3)
    for _ in range(3):
        terms = []
        for snapshot, pairs, pairing in seen:
            served = np.flatnonzero(pairing >= 0)
            y = printed(pairs.sensors, pairs.actuators, snapshot.in_range)
            terms.append(-y[pairing[served], served].log())
        loss = torch.cat(terms).mean()
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        fast = actor.learn([experience(pairs, pairing) for _, pairs, pairing in seen], 1e-3)
        assert fast == pytest.approx(loss.item(), rel=1e-4)
    # Adam magnifies the rounding of a gradient that is all but zero, so compare the typical weight.
    learnt = actor.stored().weights
    for name, weight in printed.state_dict().items():
        if name.endswith("weight"):
            moved = np.median(np.abs(weight.numpy() - stored.weights[name]))
            assert np.median(np.abs(learnt[name] - weight.numpy())) < 0.01 * moved, name


def test_traits_are_scaled_as_printed_over_the_effective_sensors():
    (snapshot,) = draws(1, loops=3)
    in_range = np.zeros((15, 3), dtype=bool)
    in_range[:3] = True
    entropies = (10.0, 100.0, 40.0)
    pairs = printed_pairs(
        replace(
            snapshot,
            in_range=in_range,
            uplink_gain=np.array([1e-12, 1e-11, 1e-8] + [1.0] * 12),
            cycles_per_bit=np.array([400.0, 100.0, 200.0] + [1.0] * 12),
            downlink_gain=np.full(3, 1e-10),
            curves=tuple(replace(snapshot.curves[0], min_bits=bits) for bits in entropies),
        )
    )
    np.testing.assert_allclose(pairs.sensors[:3], [[0, 1], [0.25, 0], [1, 0.5]], atol=1e-6)
    np.testing.assert_allclose(pairs.actuators, [[0.5, 0], [0.5, 1], [0.5, 1 / 3]], atol=1e-6)


def test_torch_is_left_as_it_was_found():
    (snapshot,) = draws(1)
    batch = [experience(printed_pairs(snapshot), best_decision(snapshot).pairing)] * 64
    threads, generator = torch.get_num_threads(), torch.get_rng_state()
    plain = Actor(starting_actor("cold", "loac", 0), 1)
    plain.learn(batch, 1e-3)
    torch.set_num_threads(3)
    torch.set_default_dtype(torch.float64)
    try:
        with torch.inference_mode():
            disturbed = Actor(starting_actor("cold", "loac", 0), 1)
            disturbed.learn(batch, 1e-3)
            assert torch.is_inference_mode_enabled()
        assert torch.get_num_threads() == 3
    finally:
        torch.set_num_threads(threads)
        torch.set_default_dtype(torch.float32)
    assert torch.equal(torch.get_rng_state(), generator)
    assert sys.float_info.min / 2 > 0
    np.testing.assert_array_equal(disturbed.state()["weights"], plain.state()["weights"])


def gone(*arguments):
    raise AttributeError("_linear_pointwise")


def without_bias(left, right, bias=None):
    return left @ right.T


@pytest.mark.parametrize("product", [gone, without_bias])
def test_a_private_product_that_is_gone_or_wrong_is_not_used(product, monkeypatch):
    monkeypatch.setattr(onednn, "_product", product)
    monkeypatch.setattr(onednn, "is_usable", onednn.is_usable.__wrapped__)
    assert onednn.linear(torch.ones(1, 3), torch.ones(1, 3), torch.ones(1)).item() == 4


def test_a_private_product_that_is_right_is_used(monkeypatch):
    monkeypatch.setattr(onednn, "_product", torch.nn.functional.linear)
    assert onednn.is_usable.__wrapped__()


@pytest.mark.usefixtures("either_product")
def test_a_lower_precision_that_the_caller_allows_changes_nothing():
    (snapshot,) = draws(1, loops=20)
    pairs, actor = printed_pairs(snapshot), Actor(starting_actor("warm", "loac", 0), 1)
    exact = actor.log_probabilities(pairs)
    wide = torch.linspace(0, 1, 2**16).reshape(256, 256)
    torch.set_float32_matmul_precision("medium")
    try:
        rough = wide @ wide
        np.testing.assert_array_equal(actor.log_probabilities(pairs), exact)
        assert torch.get_float32_matmul_precision() == "medium"
        assert torch.equal(wide @ wide, rough)
    finally:
        torch.set_float32_matmul_precision("highest")
