"""Random numbers for kernels, the same on every machine.

S. Vigna, "An experimental exploration of Marsaglia's xorshift generators, scrambled", ACM Transactions on Mathematical
Software 42(4), 2016.
"""

import numpy as np

from flpbd.engines.jit import step
from flpbd.model.arrays import Words, signed


def new_random(*seed: int) -> Words:
    """The generator's state, which must never be 0."""
    return np.random.SeedSequence(seed).generate_state(1, np.uint64) | np.uint64(1)


@step
def next_random(random: Words) -> int:
    """62 random bits."""
    bits = random[0] ^ random[0] >> np.uint64(12)
    bits ^= bits << np.uint64(25)
    random[0] = bits = bits ^ bits >> np.uint64(27)
    return signed(bits * np.uint64(0x2545F4914F6CDD1D) >> np.uint64(2))
