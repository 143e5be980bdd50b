"""From a fractional solution to a plan."""

import numpy as np
from numpy.typing import NDArray

from flpbd.model.instance import Instance
from flpbd.model.plan import Plan


def round_to_plan(instance: Instance, opened: NDArray[np.float64], assigned: NDArray[np.float64]) -> Plan:
    """A feasible plan near y[facility] and x[facility, customer]. The instance must be feasible."""
    n = instance.n_customers
    ranked = np.argsort(-opened, kind="stable")
    ranked = ranked[instance.min_assigned[ranked] <= n][: max(1, round(opened.sum()))]
    chosen = ranked[np.cumsum(instance.min_assigned[ranked]) <= n]
    merit = assigned - 1e-3 * instance.service_cost / (instance.service_cost.max() or 1)
    home = best_homes(merit.T, np.isin(np.arange(len(opened)), chosen), instance.min_assigned)
    return Plan(tuple(chosen.tolist()), tuple(home.tolist()))


def best_homes(merit: NDArray[np.float64], opened: NDArray[np.bool_], need: NDArray[np.int64]) -> NDArray[np.int64]:
    """Each customer's open facility of most merit[customer, facility], moving those who lose least to meet `need`."""
    home = np.where(opened, merit, -np.inf).argmax(axis=1)
    size = np.bincount(home, minlength=len(opened))
    for facility in (opened & (size < need)).nonzero()[0]:
        while size[facility] < need[facility]:
            regret = merit[np.arange(len(home)), home] - merit[:, facility]
            customer = np.where((size > need)[home], regret, np.inf).argmin()
            size[home[customer]] -= 1
            size[facility] += 1
            home[customer] = facility
    return home
