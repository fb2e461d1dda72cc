"""Random streams that depend on names, never on positions or on the order of work."""

import hashlib

import numpy as np


def name_hash(*parts: object) -> int:
    return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()[:16], "big")


def stream(seed: int, *names: str | int) -> np.random.Generator:
    return np.random.default_rng(name_hash(int(seed), *names))
