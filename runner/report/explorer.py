"""The data behind the page's list of solves. `explorer.js` shows it."""

import shlex
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpbd.model.result import Status
from flpbd.results.map_layout import FONT_SIZE, MARK_SIZE
from flpbd.results.maps import TERRITORIES
from runner.report.advice import Repeats
from runner.report.decisions import plan_of
from runner.report.labels import heading, setting_key, shown_text
from runner.report.maps import Layouts, has_known_sites
from runner.report.solves import applicable, site_ids, solves, why_stopped
from runner.store.record import COST_PARTS
from runner.units import MIB

# So that the page opens within seconds, however large the sweep.
MOST_SOLVES, MOST_DETAILS, _MOST_DETAIL_CUSTOMERS = 200_000, 5_000, 600_000

_FIRST = [Status.ERROR, Status.MEMORY_LIMIT, Status.TIME_LIMIT, Status.INFEASIBLE, Status.FEASIBLE, Status.OPTIMAL]
# A column's heading, its significant digits, and how it is printed.
_NUMBERS = {
    "objective": ("Cost", 9, "cost"),
    "bound": ("Bound", 9, "cost"),
    "gap": ("Gap (%)", 4, "gap"),
    "open_count": ("Open", 6, "whole"),
    "cpu_time": ("CPU time (s)", 4, "seconds"),
    "mebibytes": ("Memory (MiB)", 5, "whole"),
}
_BESIDE_THE_MEAN = {
    "quantile_95": "95th percentile",
    "cvar_95": "Mean of the dearest 5% (CVaR)",
    "holdout_cost": "Held out: mean",
    "holdout_quantile_95": "Held out: 95th percentile",
    "holdout_cvar_95": "Held out: CVaR",
    "today_cost": "Today's plan",
}


def explorer_data(dataset: xr.Dataset) -> dict[str, Any]:
    """`data` is for the list, and `plans` is read only once a solve is chosen.

    Where not all solves fit, those that need attention go first.
    """
    frame = solves(dataset)
    urgent = (
        frame.status.map({status.value: rank for rank, status in enumerate(_FIRST)}).sort_values(kind="stable").index
    )
    listed = frame.loc[urgent[:MOST_SOLVES].sort_values()].assign(mebibytes=frame.peak_memory / MIB)
    planned = urgent[frame.objective[urgent].notna()][:MOST_DETAILS]
    detailed = planned[frame.n_customers[planned].cumsum() <= _MOST_DETAIL_CUSTOMERS]
    keys = [str(dim) for dim in dataset.status.dims if dim in ("instance", "policy") or dataset.sizes[dim] > 1]
    layouts, mapped = Layouts(dataset), set(frame.instance[detailed])
    places = zip(names := listed.instance.unique(), dataset.indexes["instance"].get_indexer(names), strict=True)
    beside = {name: title for name, title in _BESIDE_THE_MEAN.items() if name in frame}
    data = {
        "total": len(frame),
        "labels": [
            {"key": setting_key(key), "heading": heading(key)} | _coded(listed[key], key) for key in (*keys, "status")
        ],
        # What all solves share is searched too, though it has no column.
        "shared": [
            word
            for key in ("correlation", "method")
            if key not in keys
            for word in (key, heading(key), str(dataset[key].values[0]))
        ],
        "numbers": [
            {"heading": title, "kind": kind, "values": _short(listed[name], digits)}
            for name, (title, digits, kind) in _NUMBERS.items()
        ],
        "message": _coded(why_stopped(listed)),
        "facilities": _open_ids(dataset, listed) if "facility_id" in dataset else None,
    }
    plans = {
        "origin": _coded(_origins(listed)),
        "command": _commands(dataset, listed),
        "parts": COST_PARTS,
        "beside": list(beside.values()),
        "look": {"colours": TERRITORIES, "font": FONT_SIZE, "mark": MARK_SIZE},
        "details": dict(
            zip(listed.index.get_indexer(detailed).tolist(), _details(dataset, frame, detailed, beside), strict=True)
        ),
        "sites": [_sites(dataset, layouts, place) if name in mapped else None for name, place in places],
    }
    return {"data": data, "plans": plans}


def _coded(column: pd.Series, key: str = "") -> dict[str, Any]:
    codes, names = pd.factorize(column)
    return {"names": [shown_text(key, name) for name in names], "codes": codes.tolist()}


def _short(values: Any, digits: int) -> list[float | None]:
    numbers = (None if value != value else float(f"{value:.{digits}g}") for value in np.asarray(values, float).tolist())
    return [int(value) if value is not None and value % 1 == 0 and abs(value) < 1e15 else value for value in numbers]


def _origins(frame: pd.DataFrame) -> pd.Series:
    words = {
        "algorithm": "Solved by {}",
        "host": " on {}",
        "cpu_model": " ({})",
        "solved_with": ", with flpbd {}",
        "flpbd_commit": " (commit {})",
        "method_commit": ", your method's commit {}",
        "policy_commit": ", your policy's commit {}",
        "correlation_commit": ", your sampler's commit {}",
        "scip_version": ", SCIP {}",
        "libraries": ", {}",
    }
    known = [name for name in words if name in frame]

    def sentence(row: Any) -> str:
        return "".join(words[name].format(row[name]) for name in known if row[name]).strip(" ,")

    return _by_group(frame, known, sentence)


def _by_group(frame: pd.DataFrame, keys: list[str], describe: Any) -> pd.Series:
    """`describe` is called once for each combination of `keys`."""
    groups = frame.groupby(keys, sort=False, dropna=False).ngroup()
    firsts = frame[keys][~groups.duplicated()]
    return groups.map(dict(zip(groups[firsts.index], map(describe, firsts.to_dict("records")), strict=True)))


def _open_ids(dataset: xr.Dataset, frame: pd.DataFrame) -> dict[str, Any]:
    """The names of each solve's open facilities, to search by."""
    ids = dict(zip(dataset.instance.values, dataset.facility_id.values, strict=True))
    rows = zip(frame.instance, applicable(dataset, "open", frame.index) == 1, strict=True)
    return _coded(pd.Series(["\n".join(filter(None, ids[name][is_open])) for name, is_open in rows], dtype=object))


def _commands(dataset: xr.Dataset, frame: pd.DataFrame) -> dict[str, Any] | None:
    """In two halves, each of which many solves share."""
    if (repeats := Repeats.of(dataset)) is None:
        return None
    settings = _by_group(frame, repeats.keys, lambda row: shlex.join(repeats.settings(row)))
    halves = {"instances": repeats.instances[frame.instance.unique()].tolist()} | _coded(settings)
    return halves | {"sweep": dataset.attrs.get("grid_digest", "")}


def _details(dataset: xr.Dataset, frame: pd.DataFrame, rows: pd.Index, beside: dict[str, str]) -> list[dict[str, Any]]:
    chosen, details = frame.loc[rows], []
    opened, homes = applicable(dataset, "open", rows), applicable(dataset, "assignment", rows)
    overflow = applicable(dataset, "facility_overflow", rows) if "facility_overflow" in dataset else opened * np.nan
    traces = [
        applicable(dataset, name, rows) for name in ("trace_time", "trace_objective", "trace_bound") if name in dataset
    ]
    is_mapped, figures = has_known_sites(dataset, chosen).tolist(), chosen[list(beside)].to_numpy()
    for row, parts in enumerate(chosen[[f"{part}_cost" for part in COST_PARTS]].to_numpy()):
        steps = int((~np.isnan(traces[0][row])).sum()) if traces else 0
        details.append(
            {
                "parts": _short(parts, 9),
                "beside": _short(figures[row], 9),
                "open": np.flatnonzero(opened[row] == 1).tolist(),
                "overflow": _short(overflow[row][opened[row] == 1], 4),
                "assignment": homes[row][~np.isnan(homes[row])].astype(int).tolist(),
                "trace": [_short(values[row, :steps], 7) for values in traces] if steps else None,
                "mapped": is_mapped[row],
            }
        )
    return details


def _sites(dataset: xr.Dataset, layouts: Layouts, place: int) -> dict[str, Any]:
    sites: dict[str, Any] = {f"{site}_id": site_ids(dataset, site, place) for site in ("facility", "customer")}
    if "today_open" in dataset:
        today = plan_of(dataset.today_open.values[place], dataset.today_assignment.values[place])
        sites["today"] = today and vars(today)
    if (layout := layouts.of(place)) is not None:
        sites["map"] = {
            name: np.rint(value).astype(int).tolist() if isinstance(value, np.ndarray) else value
            for name, value in vars(layout).items()
        }
    return sites
