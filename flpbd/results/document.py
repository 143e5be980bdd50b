"""A result as JSON values. They are also a plan file."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from flpbd.analysis.facility_use import facility_use
from flpbd.analysis.history_figures import doubt_about_units
from flpbd.files.plan_file import FORMAT_VERSION
from flpbd.laws.totals import call_correlation
from flpbd.model.fields import FIGURES, TODAYS_FIGURES
from flpbd.results.circumstances import Circumstances, versions_here
from flpbd.results.summary import optimism

if TYPE_CHECKING:
    from flpbd.results.result import Result

VERSIONS = ("flpbd_version", "flpbd_commit", "scip_version", "libraries", "method_commit", "policy_commit")


def as_document(result: "Result", known: Circumstances) -> dict[str, Any]:
    instance, plan, start_cost = known.instance, result.plan, known.start_cost
    figures = known.figures(plan)
    document: dict[str, Any] = {
        "status": result.status.value,
        "objective": result.objective,
        "bound": result.bound,
        "gap": result.gap,
        "open": plan and list(plan.open),
        "assignment": plan and list(plan.assignment),
        "cpu_time": result.cpu_time,
        "wall_time": known.wall_time,
        "peak_memory": known.peak_memory,
        "nodes": result.nodes,
        "work": result.work,
        "statistics": result.statistics,
        "closed_by": result.closed_by,
        "parts": result.cost and asdict(result.cost),
        "policy": str(known.policy),
        "algorithm": result.algorithm or None,
        "message": result.message or None,
        **{name: figures.get(name) for name in FIGURES if not name.endswith("facility_overflow")},
        "warning": optimism(result, known) or None,
        "call_correlation": call_correlation(instance.demand),
        "trace": [point._asdict() for point in known.trace.points],
    }
    if plan:
        document["facilities"] = [asdict(use) for use in facility_use(instance, plan)]
        if instance.facility_ids or instance.customer_ids:
            document |= {"open_ids": plan.open_ids(instance), "assignment_ids": plan.assignment_ids(instance)}
    if start_cost is not None:
        saved = None if result.objective is None else start_cost - result.objective
        document |= {"start_objective": start_cost, "saved": saved}
    document |= {name: figures[name] for name in TODAYS_FIGURES if name in figures}
    versions, doubt = known.versions or versions_here(), doubt_about_units(figures.get("overflow_probability"))
    return document | {
        "versions": {name: versions.get(name) for name in VERSIONS},
        "defaults": dict(instance.defaults),
        "notices": [*instance.notices, *[doubt] * bool(doubt)],
        "format_version": FORMAT_VERSION,
    }
