"""The folded network and its optimiser against the printed network, autograd and torch's Adam."""

import tracemalloc
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch

from tests.orchestration.builders import plain_snapshot
from tests.orchestration.policies.learning.builders import draws
from tests.orchestration.policies.learning.printed import PlusNetwork, PrintedNetwork
from twin.core import threads
from twin.orchestration.critic import Critic
from twin.orchestration.optimal import best_decision
from twin.orchestration.policies.learning import actor as actor_module
from twin.orchestration.policies.learning.actor import Actor
from twin.orchestration.policies.learning.actor_file import starting_actor
from twin.orchestration.policies.learning.adam import Adam
from twin.orchestration.policies.learning.experience import experience, joined
from twin.orchestration.policies.learning.layers import LAYERS
from twin.orchestration.policies.learning.loac import printed_pairs
from twin.orchestration.policies.learning.price_features import shortlist


@pytest.fixture(params=[1, 300, 5000], ids=["a loop a part", "several parts", "one part"])
def any_parts(request, monkeypatch):
    monkeypatch.setattr(actor_module, "_PAIRS_A_PART", request.param)


@cache
def decided():
    """Snapshots with their best pairings, among them a shed loop and loops with one choice."""
    one_choice = plain_snapshot([10, 20], 3, in_range=np.array([[1, 1], [0, 1], [0, 1]], bool))
    too_many = plain_snapshot([300, 200], 3, uplink_gain=np.array([1e-9, 1e-10, 1e-8]))
    snapshots = [*draws(14), *draws(3, loops=1), *draws(3, loops=9), one_choice, too_many]
    found = [(snapshot, best_decision(snapshot).pairing) for snapshot in snapshots]
    assert (found[-1][1] < 0).any()
    return found


def printed_batch():
    return [experience(printed_pairs(snapshot), pairing) for snapshot, pairing in decided()]


def printed_loss(printed):
    terms = []
    for snapshot, pairing in decided():
        pairs, served = printed_pairs(snapshot), np.flatnonzero(pairing >= 0)
        y = printed(pairs.sensors, pairs.actuators, snapshot.in_range)
        terms.append(-y[pairing[served], served].log())
    return torch.cat(terms).mean()


def assert_as_autograd(actor, batch, network, loss):
    """The gradient jumps where a sum changes sign, so rounding can move it by one pair's part."""
    loss.backward()
    ours, gradient = actor.loss_and_gradient(batch)
    assert ours == pytest.approx(loss.item(), rel=1e-4)
    tensors = LAYERS[actor.policy].tensors(gradient)
    for name, weight in network.named_parameters():
        error = np.linalg.norm(tensors[name] - weight.grad.numpy())
        assert error < 0.02 * weight.grad.norm().item() + 1e-5, name
        assert np.median(np.abs(tensors[name] - weight.grad.numpy())) < 1e-5, name
    np.testing.assert_array_equal(LAYERS[actor.policy].vector(tensors), gradient)


@pytest.mark.usefixtures("any_parts")
@pytest.mark.parametrize("loops", [1, 4, 20])
def test_forward_pass_equals_the_printed_one(loops):
    stored = starting_actor("warm", "loac", 0)
    (snapshot,) = draws(1, loops)
    if loops == 20:
        snapshot = replace(snapshot, in_range=np.ones_like(snapshot.in_range))
    pairs = printed_pairs(snapshot)
    fast = np.zeros(snapshot.in_range.shape)
    fast[pairs.sensor_of, pairs.actuator_of] = np.exp(Actor(stored, 1).log_probabilities(pairs))
    printed = PrintedNetwork(stored.weights)(pairs.sensors, pairs.actuators, snapshot.in_range)
    np.testing.assert_allclose(fast, printed.detach(), atol=2e-5)


@pytest.mark.usefixtures("any_parts")
@pytest.mark.parametrize("start", ["cold", "warm"])
def test_the_gradient_is_that_of_the_printed_network(start):
    stored = starting_actor(start, "loac", 3)
    printed = PrintedNetwork(stored.weights)
    assert_as_autograd(Actor(stored, 1), printed_batch(), printed, printed_loss(printed))


@pytest.mark.usefixtures("any_parts")
@pytest.mark.parametrize("start", ["cold", "warm"])
def test_the_gradient_is_that_of_the_network_of_loac_plus(start):
    stored = starting_actor(start, "loac-plus", 3)
    batch = [experience(shortlist(Critic(each)).pairs, pairing) for each, pairing in decided()]
    network, lessons = PlusNetwork(stored.weights), joined(batch)
    scores, loop = network(torch.tensor(lessons.pairs.traits)), lessons.pairs.actuator_of
    logs = torch.cat([scores[loop == k].log_softmax(dim=0) for k in np.unique(loop)])
    loss = -logs[lessons.chosen].sum() / lessons.loops
    assert_as_autograd(Actor(stored, 1), batch, network, loss)


@pytest.mark.slow
def test_adam_steps_as_that_of_torch():
    rng = np.random.default_rng(0)
    weights, adam = np.zeros(300, np.float32), Adam(300)
    theirs = torch.zeros(300, requires_grad=True)
    optimiser = torch.optim.Adam([theirs])
    # From gradients that ε swamps to large ones.
    sizes = np.logspace(-12, 2, 300)
    for step in range(60):
        gradient, rate = (rng.normal(size=300) * sizes).astype(np.float32), 1e-3 / (1 + step // 20)
        adam.step(weights, gradient, rate)
        theirs.grad, optimiser.param_groups[0]["lr"] = torch.tensor(gradient), rate
        optimiser.step()
    np.testing.assert_allclose(weights, theirs.detach(), atol=2e-8)


def test_updates_equal_torch_adam_on_the_printed_network():
    stored = starting_actor("cold", "loac", 3)
    actor, printed = Actor(stored, 1), PrintedNetwork(stored.weights)
    optimiser = torch.optim.Adam(printed.parameters(), lr=1e-3)
    for _ in range(3):
        loss = printed_loss(printed)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        assert actor.learn(printed_batch(), 1e-3) == pytest.approx(loss.item(), rel=1e-4)
    # Adam magnifies the rounding of a gradient that is all but zero, so compare the typical weight.
    learnt = actor.stored().weights
    for name, weight in printed.state_dict().items():
        if name.endswith("weight"):
            moved = np.median(np.abs(weight.numpy() - stored.weights[name]))
            assert np.median(np.abs(learnt[name] - weight.numpy())) < 0.01 * moved, name


def test_a_checkpoint_lists_the_weights_in_the_order_of_torch():
    stored = starting_actor("warm", "loac", 0)
    listed = torch.nn.utils.parameters_to_vector(PrintedNetwork(stored.weights).parameters())
    np.testing.assert_array_equal(Actor(stored, 1).state()["weights"], listed.detach())


def test_the_number_of_threads_changes_no_bit(monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: 4)
    monkeypatch.setattr(actor_module, "_PAIRS_A_PART", 60)
    actor, found = Actor(starting_actor("warm", "loac", 0), 1), []
    for count in "13":
        monkeypatch.setenv("OMP_NUM_THREADS", count)
        found.append(actor.loss_and_gradient(printed_batch()))
    np.testing.assert_equal(*found)


def test_a_large_deployment_goes_through_in_parts(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    (snapshot,) = draws(1, loops=80)
    pairs = printed_pairs(replace(snapshot, in_range=np.ones_like(snapshot.in_range)))
    actor = Actor(starting_actor("warm", "loac", 0), 1)
    tracemalloc.start()
    try:
        actor.log_probabilities(pairs)
        actor.learn([experience(pairs, np.arange(80))], 1e-3)
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    # Half of what the widest layer alone would take for all pairs at once.
    assert peak_bytes < len(pairs) * 512 * 4 / 2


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
