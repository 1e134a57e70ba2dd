"""Random streams keyed by what they are for, so that no draw depends on any other."""

import hashlib

import numpy as np


def stream(seed: int, purpose: str, *keys: str | int) -> np.random.Generator:
    """The generator for one purpose, such as ``stream(seed, "fading", node_id, epoch)``."""
    name = repr((int(seed), purpose, *(key if isinstance(key, str) else int(key) for key in keys)))
    digest = hashlib.blake2b(name.encode(), digest_size=16).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest, "little")))
