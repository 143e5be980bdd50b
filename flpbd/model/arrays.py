"""Short names for the kinds of array."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Words = NDArray[np.uint64]  # sets, with one bit per element
Arrays = dict[str, NDArray[Any]]  # by name, as a checkpoint has them

# Conversions in kernels, where `int` keeps a whole number's type. An unsigned index spares the check for negative ones.
signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint64)
