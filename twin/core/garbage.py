"""Garbage collection in the processes that are ours: the command line and study workers."""

import atexit
import gc


def collect_rarely() -> None:
    """Collecting while the libraries load, and again at exit, takes a third of the start-up."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
