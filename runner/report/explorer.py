"""The data behind the page's list of solves. `explorer.js` shows it."""

import json
import shlex
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpbd.model.result import Status
from runner.config.lookup import is_idle
from runner.config.setting import Solve
from runner.report.labels import heading, shown_text
from runner.report.solves import applicable, solves
from runner.store.record import COST_PARTS
from runner.units import MIB, exact_bytes, exact_seconds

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


def explorer_data(dataset: xr.Dataset) -> dict[str, Any]:
    """Where not all solves fit, those that need attention go first."""
    frame = solves(dataset)
    urgent = (
        frame.status.map({status.value: rank for rank, status in enumerate(_FIRST)}).sort_values(kind="stable").index
    )
    listed = frame.loc[urgent[:MOST_SOLVES].sort_values()].assign(mebibytes=frame.peak_memory / MIB)
    planned = urgent[frame.objective[urgent].notna()][:MOST_DETAILS]
    detailed = planned[frame.n_customers[planned].cumsum() <= _MOST_DETAIL_CUSTOMERS]
    keys = [str(dim) for dim in dataset.status.dims if dim in ("instance", "policy") or dataset.sizes[dim] > 1]
    sites = _sites(dataset, set(frame.instance[detailed]))
    return {
        "total": len(frame),
        "labels": [{"key": key, "heading": heading(key)} | _coded(listed[key], key) for key in (*keys, "status")],
        "numbers": [
            {"heading": title, "kind": kind, "values": _short(listed[name], digits)}
            for name, (title, digits, kind) in _NUMBERS.items()
        ],
        "message": _coded(listed.message),
        "origin": _coded(_origins(listed)),
        "command": _commands(dataset, listed),
        "parts": COST_PARTS,
        "details": dict(
            zip(listed.index.get_indexer(detailed).tolist(), _details(dataset, frame, detailed), strict=True)
        ),
        "sites": [sites.get(label) for label in listed.instance.unique()],
    }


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


def _commands(dataset: xr.Dataset, frame: pd.DataFrame) -> dict[str, Any] | None:
    """In two halves, each of which many solves share. A dataset that an older version wrote cannot say."""
    if "instance_overrides" not in dataset:
        return None
    overrides, config = json.loads(dataset.attrs["overrides"]), json.loads(dataset.attrs["config"])
    swept = [str(dim) for dim in dataset.status.dims[4:]]
    optional = {"work": "work_limit", "gap": "gap_limit", "workers": "worker_limit"}
    optional = {name: key for name, key in optional.items() if key in frame}

    def settings(row: dict[str, Any]) -> str:
        words = [f"{key}={row[key]}" for key in ("policy", "correlation", "method")]
        solve = Solve(row["policy"], row["correlation"], row["method"])
        for name, values in overrides.items():
            word = dict(values)[row[name] if name in swept else None]
            # The argument of another method, policy or law would be an unknown or idle key in this command.
            if not word.startswith(("method.", "policy.", "correlation.")) or not is_idle(
                word.partition("=")[0], [solve]
            ):
                words.append(word)
        words += [] if pd.isna(row["time_limit"]) else [f"limits.time={exact_seconds(row['time_limit'])}"]
        words += [] if pd.isna(row["memory_limit"]) else [f"limits.memory={exact_bytes(int(row['memory_limit']))}"]
        words += [f"limits.{name}={row[key]:.15g}" for name, key in optional.items() if pd.notna(row[key])]
        words = [word for word in words if word != "limits.workers=1"]
        words += [f"config_dir={config['config_dir']}"] if config.get("config_dir") else []
        return shlex.join(filter(None, words))

    keys = ["policy", "correlation", "method", *swept, "time_limit", "memory_limit", *optional.values()]
    instances = dataset.instance_overrides.to_series()[frame.instance.unique()]
    return {"instances": instances.tolist()} | _coded(_by_group(frame, keys, settings))


def _details(dataset: xr.Dataset, frame: pd.DataFrame, rows: pd.Index) -> list[dict[str, Any]]:
    chosen, details = frame.loc[rows], []
    opened, homes = applicable(dataset, "open", rows), applicable(dataset, "assignment", rows)
    traces = [
        applicable(dataset, name, rows) for name in ("trace_time", "trace_objective", "trace_bound") if name in dataset
    ]
    # The dataset has the sites of the recipe's first values.
    moved = [dim for dim in ("recipe_seed", "recipe_extent") if dim in dataset.dims]
    is_mapped = (chosen[moved] == [dataset[dim].values[0] for dim in moved]).all(axis=1).tolist()
    for row, parts in enumerate(chosen[[f"{part}_cost" for part in COST_PARTS]].to_numpy()):
        steps = int((~np.isnan(traces[0][row])).sum()) if traces else 0
        details.append(
            {
                "parts": _short(parts, 9),
                "open": np.flatnonzero(opened[row] == 1).tolist(),
                "homes": homes[row][~np.isnan(homes[row])].astype(int).tolist(),
                "trace": [_short(values[row, :steps], 7) for values in traces] if steps else None,
                "mapped": is_mapped[row],
            }
        )
    return details


def _sites(dataset: xr.Dataset, labels: set[str]) -> dict[str, Any]:
    names = [f"{site}_{what}" for site in ("facility", "customer") for what in ("x", "y", "id")]
    arrays, sites = {name: dataset[name].values for name in names if name in dataset}, {}
    sizes = {"facility": dataset.n_facilities.values, "customer": dataset.n_customers.values}
    for row, label in enumerate(dataset.instance.values):
        if label in labels:
            own = {name: values[row, : sizes[name.partition("_")[0]][row]] for name, values in arrays.items()}
            sites[label] = {
                name: values.tolist() if name.endswith("id") else _short(values, 8)
                for name, values in own.items()
                if (any(values) if name.endswith("id") else not np.isnan(values).any())
            }
    return sites
