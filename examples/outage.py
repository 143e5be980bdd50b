"""A sampler of your own: on a share of the days, one draw decides for all customers. Each keeps its probability."""

import numpy as np
from numpy.typing import NDArray

import flpbd


def calls(instance: flpbd.Instance, count: int, rng: np.random.Generator, share: float = 0.1) -> NDArray[np.bool_]:
    is_shared = rng.random((count, 1)) < share
    draws = np.where(is_shared, rng.random((count, 1)), rng.random((count, instance.n_customers)))
    return np.less(draws, np.asarray(instance.demand_probability))
