"""Running SCIP and numba safely."""
