"""What `flpbd solve` prints: a line while it works, and then a summary or JSON."""

import shutil
import sys
import textwrap
from dataclasses import asdict
from typing import Any

from flpbd.analysis.facility_use import facility_use
from flpbd.files import plan_json
from flpbd.files.history import period_name
from flpbd.model.demand import CallHistory
from flpbd.model.instance import Instance
from flpbd.model.result import Status
from runner.names import cost_text, counted, decimals_for, percent_text, policy_name, rounded
from runner.store.record import COST_PARTS, Record
from runner.summary import table
from runner.units import MIB

_FIELDS = ("status", "objective", "bound", "gap", "open", "assignment", "cpu_time", "wall_time", "peak_memory", "nodes")
_VERSIONS = ("flpbd_version", "flpbd_commit", "scip_version", "libraries", "method_commit", "policy_commit")
_ENDINGS = {
    Status.OPTIMAL: "This plan is proven optimal.",
    Status.FEASIBLE: "This plan is feasible, but not proven optimal.",
    Status.TIME_LIMIT: "The time limit came before a proof.",
    Status.MEMORY_LIMIT: "The memory limit came before a proof.",
    Status.INFEASIBLE: "It is infeasible: no plan keeps the rules.",
    Status.ERROR: "It ended in an error.",
}
_ERASE = "\r\x1b[K"


def show_progress(so_far: Record | None) -> None:
    """One line, on a terminal only. None clears it."""
    if not sys.stderr.isatty():
        return
    parts = []
    if so_far is not None:
        parts = [f"{so_far.cpu_time or 0:.1f} s"]
        parts.append("no plan yet" if so_far.objective is None else f"plan {cost_text(so_far.objective)}")
        parts += [] if so_far.bound is None else [f"bound {cost_text(so_far.bound)}"]
        parts += [] if so_far.gap is None else [f"gap {percent_text(so_far.gap)}"]
        parts.append("(Ctrl-C stops, with the best plan)")
    print(_ERASE + "  ".join(parts)[: shutil.get_terminal_size().columns - 1], end="", file=sys.stderr, flush=True)


def as_json(record: Record, instance: Instance, start_cost: float | None) -> dict[str, Any]:
    parts = record.parts and dict(zip(COST_PARTS, record.parts, strict=True))
    result = {name: getattr(record, name) for name in _FIELDS}
    result |= {"parts": parts, "policy": record.cell.policy, "algorithm": record.algorithm, "message": record.message}
    result |= {"all_calls_cost": record.all_calls_cost, "overflow_probability": record.overflow_probability}
    result["trace"] = (
        [dict(zip(("time", "objective", "bound"), point, strict=True)) for point in record.trace.points]
        if record.trace
        else []
    )
    if plan := record.plan:
        result["facilities"] = [asdict(use) for use in facility_use(instance, plan)]
        if instance.facility_ids or instance.customer_ids:
            result |= {"open_ids": plan.open_ids(instance), "assignment_ids": plan.assignment_ids(instance)}
    if start_cost is not None:
        result |= {
            "start_objective": start_cost,
            "saved": None if record.objective is None else start_cost - record.objective,
        }
    result["versions"] = {name: getattr(record, name) for name in _VERSIONS}
    return result | {
        "defaults": instance.defaults,
        "notices": instance.notices,
        "format_version": plan_json.FORMAT_VERSION,
    }


def as_text(record: Record, instance: Instance, start_cost: float | None) -> str:
    title = f"{instance.name} under {policy_name(record.cell.policy)}, on {instance.demand}"
    ending = " ".join(
        filter(None, [_ENDINGS[record.status], None if record.status is Status.ERROR else record.message])
    )
    blocks = [
        f"{title}\n{ending}",
        _costs(record, instance),
        _saving(record, start_cost),
        *_facilities(record, instance),
    ]
    effort = [f"{record.cpu_time or 0:.2f} s of CPU"]
    effort += [f"{record.peak_memory / MIB:,.0f} MiB"] if record.peak_memory else []
    effort += [counted(record.nodes, "node")] if record.nodes else []
    return "\n\n".join(filter(None, [*blocks, f"{record.algorithm or record.cell.method}: {', '.join(effort)}"]))


def _costs(record: Record, instance: Instance) -> str:
    if record.objective is None or record.parts is None:
        return "" if record.bound is None else f"There is no plan yet. None costs less than {cost_text(record.bound)}."
    decimals, total = decimals_for(record.objective), record.objective
    rows = [
        [f"  {name}", rounded(part, decimals), f"{100 * part / (total or 1):.1f}%"]
        for name, part in zip(COST_PARTS, record.parts, strict=True)
        if name != "reassignment" or record.cell.policy == "ro"
    ]
    if record.bound is not None and record.status is not Status.OPTIMAL:
        gap = "" if record.gap is None else f"gap {percent_text(record.gap)}"
        rows.append(["No plan costs less than", rounded(record.bound, decimals), gap])
    log = instance.demand if isinstance(instance.demand, CallHistory) else None
    if log and log.n_repeats and record.all_calls_cost is not None:
        more = f"{100 * (record.all_calls_cost / total - 1):+.1f}%" if total else ""
        rows.append(
            [f"With the {counted(log.n_repeats, 'repeated call')} too", rounded(record.all_calls_cost, decimals), more]
        )
    length = f", which is {period_name(log.period)}" if log and log.period else ""
    per = f"These are per scenario{length}. The setup cost is paid in each."
    return "\n".join([table(["Expected cost", rounded(total, decimals), ""], rows, labels=1), per])


def _saving(record: Record, start_cost: float | None) -> str:
    if start_cost is None or record.objective is None:
        return ""
    saved, start = start_cost - record.objective, f"Your starting plan costs {cost_text(start_cost)}."
    if saved == 0:
        return f"{start} Nothing was saved."
    share = f", or {percent_text(100 * abs(saved) / start_cost)}" if start_cost else ""
    return f"{start} This one {'saves' if saved > 0 else 'adds'} {cost_text(abs(saved))}{share}."


def _facilities(record: Record, instance: Instance) -> list[str]:
    if (plan := record.plan) is None:
        return []
    uses, name = facility_use(instance, plan), instance.facilities.name
    rows = [
        [
            name(use.facility),
            f"{len(use.customers):,}",
            f"{use.expected_calls:,.2f}",
            f"{instance.capacity[use.facility]:,}",
            percent_text(100 * use.overflow_probability),
        ]
        for use in uses
    ]
    header = [f"Open facilities ({len(uses)} of {instance.n_facilities})", "customers", "expected calls", "capacity"]
    lists = [
        textwrap.fill(
            f"{name(use.facility)}: {', '.join(map(instance.customers.name, use.customers)) or 'nobody'}",
            width=100,
            initial_indent="  ",
            subsequent_indent="      ",
            break_long_words=False,
            break_on_hyphens=False,
        )
        for use in uses
    ]
    return [table([*header, "chance of overflow"], rows, labels=1), "\n".join(["Customers", *lists])]
