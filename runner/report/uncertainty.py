"""What it is worth to plan for uncertain demand, and what it would be worth to know the demand."""

import pandas as pd
import xarray as xr

from flpbd.model.result import Status
from flpbd.solving.registry import AUTO, MEAN_DEMAND, WAIT_AND_SEE
from runner.report.solves import case, solves, variants

__all__ = ["value_of_uncertainty"]


def value_of_uncertainty(dataset: xr.Dataset) -> pd.DataFrame:
    """The value of the stochastic solution (VSS), and the expected value of perfect information (EVPI).

    VSS is what the plan of `mean_demand` costs more than the optimum of `auto`. EVPI is what the bound of
    `wait_and_see` is below that optimum. A case counts only where both of its solves ran to their end.

    Args:
        dataset: A sweep's results, or a selection of them with its dimensions kept.

    Returns:
        A row per setting, correlation and policy: the means, as costs and in percent of the optimum.
    """
    frame = solves(dataset)
    # A built-in method's parameters change no result that has run to its end, and not every method has them.
    problem, keys = (
        [key for key in columns if not key.startswith("method")]
        for columns in ([*case(dataset), "policy"], [*variants(dataset), "correlation", "policy"])
    )
    ended = frame[(frame.status == Status.OPTIMAL) | (frame.status == Status.FEASIBLE) & (frame.message == "")]

    def of(method: str, column: str, rows: pd.DataFrame = ended) -> pd.Series:
        return rows[rows.method == method].groupby(problem, sort=False)[column].first()

    optimum = of(AUTO, "objective", ended[ended.status == Status.OPTIMAL])
    values = {"vss": of(MEAN_DEMAND, "objective") - optimum, "evpi": optimum - of(WAIT_AND_SEE, "bound")}
    columns: dict[str, pd.Series] = {}
    for name, value in values.items():
        if not (value := value.reindex(optimum.index).clip(lower=0)).dropna().empty:
            percent = 100 * value / optimum.where(optimum > 0)
            columns |= {name: value, f"{name}_percent": percent, f"{name}_cases": value.notna()}
    if not columns:
        return pd.DataFrame()
    groups = pd.DataFrame({"optimum": optimum} | columns).groupby(keys, sort=False)
    table = groups.agg({name: "sum" if name.endswith("_cases") else "mean" for name in ["optimum", *columns]})
    return table[table.filter(like="_cases").any(axis=1)].reset_index()
