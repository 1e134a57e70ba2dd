"""Random streams for your own policy or plug-in, keyed so that runs repeat."""

from twin.core.random_streams import stream

__all__ = ["stream"]
