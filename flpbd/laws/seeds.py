"""Random streams that depend on names alone."""

import hashlib
import json
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence

Seed = tuple[str | int, ...]


class _Blank(ISeedSequence):
    """A new generator first fills its state from the system's entropy, which takes far longer than seeding it."""

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return np.zeros(n_words, dtype)


def stream(*names: str | int) -> np.random.RandomState:
    """The same numbers for the same names, on any machine.

    NumPy freezes RandomState's output, but may change Generator's from one release to the next.
    """
    digest = hashlib.sha256(json.dumps(names).encode()).digest()
    random = np.random.RandomState(np.random.MT19937(_Blank()))  # type: ignore[arg-type]
    random.seed(np.frombuffer(digest, dtype="<u4"))
    return random
