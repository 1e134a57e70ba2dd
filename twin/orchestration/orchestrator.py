"""All that the engine sees of orchestration: a policy, checked and held to the settings."""

import copy
import math
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from twin.core.arrays import Floats, Ints, State
from twin.core.errors import InputError, TwinError
from twin.core.plugins import guard, is_plugin
from twin.orchestration.critic import Critic, cheapest_pairing
from twin.orchestration.decision import Decision, Policy, Resumable
from twin.orchestration.decisions import decide, with_bound
from twin.orchestration.gaps import noting_gaps, with_gaps
from twin.orchestration.learning_settings import LEARNERS
from twin.orchestration.legality import checked
from twin.orchestration.pairing.work import worth_keeping
from twin.orchestration.pairing_checks import pairing_by_id, pairing_in_range
from twin.orchestration.policies.registry import build_policy
from twin.orchestration.policies.user_policy import check_state
from twin.orchestration.search import best_for_same_loops
from twin.orchestration.settings import OrchestratorSettings
from twin.orchestration.snapshot import UNPAIRED, Snapshot


class Orchestrator:
    """Makes a mission's decisions, one snapshot after another: each is an answer to (P1).

    Args:
        settings: The scenario's ``orchestrator`` keys, which name the policy.
        seed: The run's seed, for a policy that draws at random.

    Raises:
        InputError: The policy cannot be loaded or built.
    """

    def __init__(self, settings: OrchestratorSettings, seed: int) -> None:
        self._settings = settings
        self._seed = seed
        self.policy: Policy = build_policy(settings, seed)
        # The sensor of each actuator in the policy's last plan, by id; None until there is one.
        self._held: dict[str, str] | None = None
        self._held_is_rescued = False
        # Those of the last search for a lower bound, from which the next one starts.
        self._bound_prices: Floats | None = None
        self._bound_critic: Critic | None = None

    def decide(self, snapshot: Snapshot) -> Decision:
        """Asks the policy, unless ``replan: topology`` holds its last pairing.

        Args:
            snapshot: The nodes, gains and budgets as they now stand.

        Returns:
            A pairing and each loop's bandwidth (Hz), downlink power (W) and CPU (Hz), which meet
            the constraints of (P1).

        Raises:
            TwinError: A user's policy failed, or its decision breaks a constraint.
        """
        with noting_gaps() as searches:
            decision = self._decide(snapshot)
        decision, self._bound_prices = self._bounded(
            snapshot, with_gaps(decision, searches), is_trusted=not is_plugin(self._settings.policy)
        )
        return decision

    def _decide(self, snapshot: Snapshot) -> Decision:
        if not snapshot.in_range.any():
            self._held = None
            return decide(Critic(snapshot), np.full(len(snapshot.actuator_ids), UNPAIRED))
        holds = self._settings.replan == "topology"
        if holds and (held := self._held_pairing(snapshot)) is not None:
            return replace(self._hold(snapshot, held), rescued=self._held_is_rescued)
        decision = self._ask(snapshot, self.policy.decide, snapshot)
        self.hold(snapshot, decision)
        return decision

    def completed(self, snapshot: Snapshot, choice: Any) -> Decision:
        """The caller's own choice as a legal decision.

        Args:
            snapshot: The nodes, gains and budgets as they now stand.
            choice: A Decision, a pairing, or a mapping from actuators' ids to sensors' ids. For
                the last two the critic shares the budgets, by solving (P3).

        Raises:
            InputError: The choice breaks a constraint of (P1).
        """
        if isinstance(choice, Decision):
            try:
                decision = checked(choice, snapshot, "of the caller")
            except TwinError as error:
                raise InputError(str(error)) from None
        else:
            pairing = pairing_by_id(snapshot, choice) if isinstance(choice, Mapping) else choice
            pairing = pairing_in_range(snapshot, pairing)
            with noting_gaps() as searches:
                decision = with_gaps(decide(Critic(snapshot, self._settings), pairing), searches)
        return self._bounded(snapshot, decision, is_trusted=False)[0]

    def hold(self, snapshot: Snapshot, decision: Decision) -> None:
        """Makes this the pairing that ``replan: topology`` keeps until the topology changes."""
        self._remember(snapshot, decision.pairing)
        self._held_is_rescued = decision.rescued

    def copy_policy_of(self, other: "Orchestrator") -> None:
        """Completes a fork: a user's policy without ``state()`` may still remember things."""
        if is_plugin(self._settings.policy) and not isinstance(other.policy, Resumable):
            with self._calling("When copied for a fork"):
                self.policy = copy.deepcopy(other.policy)

    def _bounded(
        self, snapshot: Snapshot, decision: Decision, is_trusted: bool
    ) -> tuple[Decision, Floats | None]:
        """The decision with the bound that the settings ask for, and the prices for the next."""
        has_bound = not math.isnan(decision.lower_bound)
        if not self._settings.lower_bound:
            return replace(decision, lower_bound=math.nan) if has_bound else decision, None
        # The records call the bound proven, so that of a user's policy is not taken on trust.
        if has_bound and is_trusted:
            return decision, self._bound_prices
        critic = Critic(snapshot, self._settings, self._bound_critic)
        self._bound_critic = worth_keeping(critic)
        found = best_for_same_loops(critic, decision.pairing, self._bound_prices)
        decision = replace(decision, loose_bound=found.stopped_short)
        return with_bound(decision, found.lower_bound), found.prices

    def state(self) -> State:
        """What a checkpoint needs for later decisions to come out the same."""
        held = None if self._held is None else [list(pair) for pair in self._held.items()]
        with self._calling("In state()"):
            policy = self.policy.state() if isinstance(self.policy, Resumable) else None
        if is_plugin(self._settings.policy):
            check_state(policy, self._settings.policy)
        return {
            "name": self._settings.policy,
            "held": held,
            "held_is_rescued": self._held_is_rescued,
            "bound_prices": self._bound_prices,
            "policy": policy,
        }

    def restore(self, state: State) -> None:
        """Goes on from a checkpoint. One made under another policy leaves this one fresh."""
        if state["name"] != self._settings.policy:
            return
        self._held = None if state["held"] is None else dict(state["held"])
        self._held_is_rescued = state.get("held_is_rescued", False)
        self._bound_prices = state.get("bound_prices")
        if state["policy"] is not None and isinstance(self.policy, Resumable):
            with self._calling("In restore()"):
                self.policy.restore(state["policy"])

    def reconfigure(self, settings: OrchestratorSettings) -> None:
        """Changes settings in mid-mission. A policy that stays keeps what it has learned.

        One that has to be built anew, as for new ``options``, keeps only its ``state()``.
        """
        if settings == self._settings:
            return
        old = self.policy
        has_new_options = is_plugin(settings.policy) and settings.options != self._settings.options
        if settings.policy != self._settings.policy:
            self.policy, self._held = build_policy(settings, self._seed), None
            self._bound_prices = None
        elif hasattr(old, "reconfigure") and not has_new_options:
            with self._calling("In reconfigure()"):
                old.reconfigure(settings)
        else:
            new = build_policy(settings, self._seed)
            if isinstance(old, Resumable) and isinstance(new, Resumable):
                with self._calling("In state() or restore()"):
                    new.restore(old.state())
            self.policy = new
        self._settings = settings

    def _ask(
        self, snapshot: Snapshot, method: Callable[..., object], *arguments: object
    ) -> Decision:
        with self._calling(f"At {snapshot.time_s:g} s"):
            decision = method(*arguments)
        return checked(decision, snapshot, self._settings.policy)

    def _calling(self, when: str) -> AbstractContextManager[None]:
        """A fault in a user's policy is theirs to mend; one in ours keeps its traceback."""
        name = self._settings.policy
        return guard("policy", name, when) if is_plugin(name) else nullcontext()

    def _remember(self, snapshot: Snapshot, pairing: Ints) -> None:
        self._held = {
            actuator: snapshot.sensor_ids[s]
            for actuator, s in zip(snapshot.actuator_ids, pairing.tolist(), strict=True)
            if s != UNPAIRED
        }

    def _held_pairing(self, snapshot: Snapshot) -> Ints | None:
        """The last plan in this snapshot's indices, unless the topology has moved on."""
        if self._held is None or snapshot.topology_changed:
            return None
        index = {sensor: s for s, sensor in enumerate(snapshot.sensor_ids)}
        pairing = np.full(len(snapshot.actuator_ids), UNPAIRED)
        for k, actuator in enumerate(snapshot.actuator_ids):
            if actuator in self._held:
                s = index.get(self._held[actuator])
                if s is None or not snapshot.in_range[s, k]:
                    return None
                pairing[k] = s
        return pairing

    def _hold(self, snapshot: Snapshot, held: Ints) -> Decision:
        """Shares the budgets anew. A loop shed in a fade keeps its sensor, and so comes back.

        A loop that the plan itself shed has none: it is offered an idle one, and keeps the first
        with which it is served. For a learning policy that is a rescue.
        """
        critic = Critic(snapshot, self._settings)
        waiting = held == UNPAIRED
        learns = self._settings.policy in LEARNERS
        if not waiting.any() or (learns and not self._settings.rescue):
            return self._share(critic, held)
        costs = critic.priced_costs(decide(critic, held).prices)
        costs[held[~waiting]] = np.inf
        costs[:, ~waiting] = np.inf
        offered = cheapest_pairing(costs, critic.priority)
        decision = self._share(critic, np.where(waiting, offered, held))
        self._remember(snapshot, np.where(waiting, decision.pairing, held))
        self._held_is_rescued |= learns and bool((decision.pairing[waiting] != UNPAIRED).any())
        return decision

    def _share(self, critic: Critic, pairing: Ints) -> Decision:
        """By the critic, unless the policy has its own way with the budgets."""
        if not hasattr(self.policy, "allocate"):
            return decide(critic, pairing)
        return self._ask(critic.snapshot, self.policy.allocate, critic, pairing.copy())
