"""Random streams keyed by what they are for, so that no draw depends on any other."""

import hashlib

import numpy as np


def stream(seed: int, purpose: str, *keys: str | int) -> np.random.Generator:
    """Random numbers for one purpose, such as ``stream(seed, "fading", node_id, epoch)``.

    Args:
        seed: The run's seed.
        purpose: What the numbers are for. Each purpose has numbers of its own.
        *keys: Whatever else sets this draw apart, such as a node's id or an epoch's number.

    Returns:
        A NumPy generator, which is the same whenever the arguments are.
    """
    name = repr((int(seed), purpose, *(key if isinstance(key, str) else int(key) for key in keys)))
    digest = hashlib.blake2b(name.encode(), digest_size=16).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest, "little")))
