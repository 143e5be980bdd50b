"""Random streams that depend on names alone."""

import hashlib
import json

import numpy as np

Seed = tuple[str | int, ...]


def stream(*names: str | int) -> np.random.RandomState:
    """The same numbers for the same names, on any machine.

    NumPy freezes RandomState's output, but may change Generator's from one release to the next.
    """
    digest = hashlib.sha256(json.dumps(names).encode()).digest()
    return np.random.RandomState(np.frombuffer(digest, dtype="<u4"))
