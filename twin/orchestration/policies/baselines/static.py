"""``static``: the best plan for the first instant, kept for the whole mission."""

import numpy as np

from twin.core.arrays import Ints, State
from twin.orchestration.critic import Critic
from twin.orchestration.decision import Decision
from twin.orchestration.decisions import from_allocation
from twin.orchestration.optimal import best_decision
from twin.orchestration.settings import OrchestratorSettings
from twin.orchestration.snapshot import UNPAIRED, Snapshot


class Static:
    """A loop keeps its sensor and its fraction of each budget, and runs when they suffice."""

    def __init__(self, settings: OrchestratorSettings, seed: int) -> None:
        self._settings = settings
        # By actuator id: its sensor's id and its fractions of bandwidth, power and CPU.
        self._plan: dict[str, tuple[str, list[float]]] = {}

    def decide(self, snapshot: Snapshot) -> Decision:
        return self._follow(Critic(snapshot, self._settings))

    def allocate(self, critic: Critic, pairing: Ints) -> Decision:
        """The plan stands, whatever pairing is offered."""
        return self._follow(critic)

    def state(self) -> State:
        return {"plan": [[actuator, *entry] for actuator, entry in self._plan.items()]}

    def restore(self, state: State) -> None:
        self._plan = {actuator: (sensor, list(part)) for actuator, sensor, part in state["plan"]}

    def _follow(self, critic: Critic) -> Decision:
        snapshot = critic.snapshot
        # A plan that serves nobody is no plan: the hub may be dark when the mission opens.
        self._plan = self._plan or self._first_plan(critic)
        index = {sensor: s for s, sensor in enumerate(snapshot.sensor_ids)}
        pairing, fractions = np.full(critic.actuators, UNPAIRED), np.zeros((3, critic.actuators))
        for k, actuator in enumerate(snapshot.actuator_ids):
            if actuator in self._plan:
                sensor, fractions[:, k] = self._plan[actuator]
                pairing[k] = index.get(sensor, UNPAIRED)
        return from_allocation(critic, pairing, *(fractions * critic.budgets[:, None]))

    def _first_plan(self, critic: Critic) -> dict[str, tuple[str, list[float]]]:
        snapshot = critic.snapshot
        best = best_decision(snapshot, self._settings)
        served = np.flatnonzero(best.pairing != UNPAIRED)
        shares = np.column_stack([best.bandwidth_hz, best.downlink_power_w, best.cpu_hz])
        fractions = shares[served] / np.where(critic.budgets > 0, critic.budgets, 1.0)
        return {
            snapshot.actuator_ids[k]: (snapshot.sensor_ids[best.pairing[k]], part)
            for k, part in zip(served.tolist(), fractions.tolist(), strict=True)
        }
