"""The routine decision, at each new draw of the channel."""

from twin.engine.world.deployment import EPOCH, World


class EpochTimer:
    """Calls for a decision whenever an epoch begins."""

    def __init__(self, world: World) -> None:
        self._world = world

    def next_cycle(self, earliest: int) -> int:
        return self._world.clock.next_epoch(earliest)

    def act(self, cycle: int) -> None:
        self._world.triggers.add(EPOCH)
