"""The routine decision, at each new draw of the channel."""

from twin.engine.world.deployment import EPOCH, World


class EpochTimer:
    """Calls for a decision whenever an epoch begins."""

    def __init__(self, world: World) -> None:
        self._world = world

    def next_cycle(self, earliest: int) -> int:
        """The first boundary, from ``earliest`` on, at which the fading is drawn anew."""
        return self._world.clock.next_epoch(earliest)

    def act(self, cycle: int) -> None:
        """Calls for a decision at this boundary."""
        self._world.triggers.add(EPOCH)
