"""A result for people: as text for a terminal, and as HTML for a notebook."""

import base64
import html
import json
import textwrap
from dataclasses import asdict
from typing import TYPE_CHECKING, NamedTuple

from flpbd.analysis.bad_days import sample_size
from flpbd.analysis.facility_use import facility_use
from flpbd.analysis.history_figures import FITS_THE_NOISE, WELL_ABOVE, count_for_fitted
from flpbd.files.history import period_name
from flpbd.laws.correlation import FITTED
from flpbd.model.demand import WholeLaw
from flpbd.model.instance import Instance
from flpbd.model.plan import Plan
from flpbd.model.policy import Policy
from flpbd.model.result import WORK_LIMIT_CAME, Status
from flpbd.results.circumstances import Circumstances
from flpbd.results.decision import Decision
from flpbd.results.words import cost_text, counted, decimals_for, law_name, percent_text, policy_name, rounded, table

if TYPE_CHECKING:
    from flpbd.results.result import Result

_ENDINGS = {
    Status.OPTIMAL: "This plan is proven optimal.",
    Status.FEASIBLE: "This plan is feasible, but not proven optimal.",
    Status.TIME_LIMIT: "The time limit came before a proof.",
    Status.MEMORY_LIMIT: "The memory limit came before a proof.",
    Status.INFEASIBLE: "It is infeasible: no plan keeps the rules.",
    Status.ERROR: "It ended in an error.",
}
_BAD_DAYS = {"quantile_95": "95th percentile", "cvar_95": "CVaR: mean of the dearest 5%"}
_HELD_OUT = {"low": "95% lower limit", "high": "95% upper limit"} | _BAD_DAYS


class FacilityRow(NamedTuple):
    facility: str
    n_customers: int
    expected_calls: float
    capacity: int
    overflow_probability: float
    customers: list[str]


# A paragraph, or a table whose first row is its header.
Block = str | list[list[str]]


def facility_rows(instance: Instance, plan: Plan | None) -> list[FacilityRow]:
    return [
        FacilityRow(
            instance.facilities.name(use.facility),
            len(use.customers),
            use.expected_calls,
            instance.capacity.item(use.facility),
            use.overflow_probability,
            list(map(instance.customers.name, use.customers)),
        )
        for use in (facility_use(instance, plan) if plan else ())
    ]


def decision_of(result: "Result", known: Circumstances) -> Decision:
    assert result.plan is not None
    instance, figures = (
        known.instance,
        known.figures(result.plan) | {"objective": result.objective, "bound": result.bound},
    )
    law = instance.demand.words if isinstance(instance.demand, WholeLaw) else instance.demand.law
    return Decision(
        plan=result.plan,
        today=known.compared,
        facilities=instance.facilities.names,
        customers=instance.customers.names,
        figures=figures,
        law=law_name(FITTED if instance.fitted_law else law) if figures["n_scenarios"] or instance.fitted_law else law,
    )


def as_text(result: "Result", known: Circumstances) -> str:
    rows = facility_rows(known.instance, result.plan)
    parts = [
        "\n".join(block if isinstance(block, str) else table(block[0], block[1:], labels=1) for block in part)
        for part in _parts(result, known, rows)
    ]
    wrapping = textwrap.TextWrapper(100, "  ", "      ", break_long_words=False, break_on_hyphens=False)
    customers = ["\n".join(["Customers", *map(wrapping.fill, _customers(rows))])] * bool(rows)
    return "\n\n".join([*parts, *customers, _effort(result, known)])


def as_html(result: "Result", known: Circumstances) -> str:
    rows = facility_rows(known.instance, result.plan)
    title, *blocks = (block for part in _parts(result, known, rows) for block in part)
    pieces = [f"<h4>{html.escape(str(title))}</h4>", *map(_html_block, blocks)]
    if rows and known.instance.facility_sites is not None:
        from flpbd.results.maps import plan_figure  # matplotlib is slow to import

        picture = base64.b64encode(plan_figure(result, known, None)._repr_png_()).decode()
        pieces.append(f'<img alt="Map of the plan" style="max-width:100%" src="data:image/png;base64,{picture}">')
    if rows:
        pieces.append(f"<details><summary>Customers</summary>{''.join(map(_html_block, _customers(rows)))}</details>")
    # These classes keep Jupyter from setting what stands between two dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join([*pieces, _html_block(_effort(result, known))])}</div>'


def _html_block(block: Block) -> str:
    if isinstance(block, str):
        return f"<p>{html.escape(block)}</p>"

    def row(cells: list[str], tag: str) -> str:
        sides = ["left", *["right"] * (len(cells) - 1)]
        pairs = zip(sides, map(html.escape, cells), strict=True)
        return (
            "<tr>"
            + "".join(f'<{tag} style="text-align:{side};padding:0.2em 0.7em">{text}</{tag}>' for side, text in pairs)
            + "</tr>"
        )

    return f"<table>{row(block[0], 'th')}{''.join(row(cells, 'td') for cells in block[1:])}</table>"


def _parts(result: "Result", known: Circumstances, rows: list[FacilityRow]) -> list[list[Block]]:
    title = f"{known.instance.name} under {policy_name(str(known.policy))}, on {known.instance.demand}"
    ending = f"{_ENDINGS[result.status]} {result.message * (result.status is not Status.ERROR)}".strip()
    ending = result.message if result.message.startswith(WORK_LIMIT_CAME) else ending
    fit: list[Block] = [found] if (found := known.figures(result.plan).get("fitted_law")) else []
    others = _costs(result, known), fit, _saving(result, known), _facilities(result, known, rows)
    if warning := optimism(result, known):
        return [[title], [warning, *_way_to_the_law(known)], [ending], *filter(None, others)]
    return [[title, ending], *filter(None, others)]


def optimism(result: "Result", known: Circumstances) -> str:
    """A warning, if the plan costs well above its objective under the law that is fitted to its history."""
    fitted, objective = known.figures(result.plan).get("fitted_cost"), result.objective
    if fitted is None or objective is None or fitted <= WELL_ABOVE * objective:
        return ""
    return (
        f"Warning: expect this plan to cost about {cost_text(fitted)}, and not {cost_text(objective)}. "
        "That is its cost under the law that is fitted to the history."
    )


def _way_to_the_law(known: Circumstances) -> list[Block]:
    count = json.dumps(count_for_fitted(known.instance, known.policy))
    command = known.fitted_command or f'solve flpbd.resample(instance, "fitted", scenario_count={count})'
    return [FITS_THE_NOISE, f"To plan on that law: {command}"]


def _costs(result: "Result", known: Circumstances) -> list[Block]:
    if result.cost is None or result.plan is None:
        return (
            [f"There is no plan yet. None costs less than {cost_text(result.bound)}."]
            if result.bound is not None
            else []
        )
    decimals = decimals_for(total := result.cost.total)
    rows = [["Expected cost", rounded(total, decimals), ""]]
    rows += [
        [f"  {name}", rounded(part, decimals), f"{100 * part / (total or 1):.1f}%"]
        for name, part in asdict(result.cost).items()
        if name != "reassignment" or known.policy is Policy.RO
    ]
    if result.bound is not None and result.status is not Status.OPTIMAL:
        gap = "" if result.gap is None else f"gap {percent_text(result.gap)}"
        rows.append(["No plan costs less than", rounded(result.bound, decimals), gap])
    log, history = known.instance.call_log, known.figures(result.plan)
    rows += [[name, rounded(history[key], decimals), _change(history[key], total)] for key, name in _BAD_DAYS.items()]
    if log and log.n_repeats:
        with_repeats, start = history["all_calls_cost"], "With" if log is known.instance.demand else "On the log, with"
        name = f"{start} the {counted(log.n_repeats, 'repeated call')} too"
        rows.append([name, rounded(with_repeats, decimals), _change(with_repeats, total)])
    if (fitted := history.get("fitted_cost")) is not None:
        rows.append(["Under the fitted law", rounded(fitted, decimals), _change(fitted, total)])
    if (later := history.get("holdout_cost")) is not None:
        name = f"On the {counted(history['holdout_periods'], 'held-out period')}"
        rows.append([name, rounded(later, decimals), _change(later, total)])
        rows += [[f"  {name}", rounded(history[f"holdout_{key}"], decimals), ""] for key, name in _HELD_OUT.items()]
    length = f", which is {period_name(log.period)}" if log and log.period else ""
    sampled = f" The percentile and CVaR are from {sample_size(known.instance.n_customers):,} sampled scenarios."
    return [
        rows,
        f"These are per scenario{length}. The setup cost is paid in each.{sampled * (not history['n_scenarios'])}",
    ]


def _change(cost: float, objective: float) -> str:
    return f"{100 * (cost / objective - 1):+.1f}%" if objective else ""


def _saving(result: "Result", known: Circumstances) -> list[Block]:
    if known.compared is None or result.plan is None:
        return []
    decision = decision_of(result, known)
    cost, saved = decision.figures["today_cost"], decision.saving
    subject = "Today's plan" if known.today else "Your starting plan"
    text = f"{subject} costs {cost_text(cost)}."
    if saved:
        share = f", or {percent_text(100 * abs(saved) / cost)}" if cost else ""
        text += f" This one {'saves' if saved > 0 else 'adds'} {cost_text(abs(saved))}{share}."
    else:
        text += " Nothing was saved."
    broken = decision.figures.get("today_breaks")
    return [text, *([f"It breaks a rule. {broken}"] if broken else []), decision.changes, decision.cost_texts()]


def _facilities(result: "Result", known: Circumstances, rows: list[FacilityRow]) -> list[Block]:
    if result.plan is None:
        return []
    opened = f"Open facilities ({len(rows)} of {known.instance.n_facilities})"
    body = [
        [opened, "customers", "expected calls", "capacity", "chance of overflow"],
        *(
            [name, f"{count:,}", f"{calls:,.2f}", f"{capacity:,}", percent_text(100 * overflow)]
            for name, count, calls, capacity, overflow, _ in rows
        ),
    ]
    if later := known.figures(result.plan).get("holdout_facility_overflow"):
        column = ["when held out", *(percent_text(100 * later[i]) for i in result.plan.open)]
        body = [[*row, cell] for row, cell in zip(body, column, strict=True)]
    return [body]


def _customers(rows: list[FacilityRow]) -> list[str]:
    return [f"{row.facility}: {', '.join(row.customers) or 'nobody'}" for row in rows]


def _effort(result: "Result", known: Circumstances) -> str:
    effort = [f"{result.cpu_time:.2f} s of CPU"]
    effort += [f"{known.peak_memory / 2**20:,.0f} MiB"] if known.peak_memory else []
    effort += [counted(result.nodes, "node")] if result.nodes else []
    effort += [f"{result.work:,.2f} units of work"] if result.work else []
    source = f". The bound is from the phase {result.closed_by}." if result.closed_by else ""
    return f"{result.algorithm or 'The solve'}: {', '.join(effort)}{source}"
