"""flpbd compare"""

import argparse
import json
from collections.abc import Iterator
from typing import Any

import pandas as pd

from flpbd.model.result import OPTIMALITY_GAP, Status
from flpbd.results.words import cost_text, counted, percent_text, status_name, table
from runner.errors import DONE
from runner.store.comparison import Comparison, compare_folders
from runner.store.folder import SweepFolder

_MOST_ROWS = 20
_MOST_CHARACTERS = 90


def main(options: argparse.Namespace) -> int:
    folders = SweepFolder.existing(options.first), SweepFolder.existing(options.second)
    found = compare_folders(*folders)
    if options.json:
        counts = {name: getattr(found, name) for name in ("common", "only_a", "only_b", "time_ratio")}
        print(
            json.dumps(
                counts | {name: _rows(getattr(found, name)) for name in ("contradictions", "changed", "differences")}
            )
        )
    else:
        print("\n\n".join([f"A: {folders[0].root}\nB: {folders[1].root}", *_blocks(found)]))
    return DONE


def _rows(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return list(frame.astype(object).where(frame.notna(), None).to_dict("records"))


def _blocks(found: Comparison) -> Iterator[str]:
    yield (
        f"Cells that solve the same problem by the same method: {found.common:,}. "
        f"Only in A: {found.only_a:,}. Only in B: {found.only_b:,}."
    )
    if len(refuted := found.contradictions):
        rows = [
            [_cell(row), row.claimed_in, status_name(row.status), _cost(row.bound), _cost(row.other_objective)]
            for row in refuted.head(_MOST_ROWS).itertuples()
        ]
        title = (
            f"Contradictions: {len(refuted):,}. The other sweep has a plan that these rule out. Do not publish them."
        )
        yield _listed(title, ["cell", "in", "status", "bound", "other's plan"], rows, len(refuted), labels=3)
    if found.common:
        yield "\n".join(_totals(found))
    if len(changed := found.changed):
        rows = [
            [
                _cell(row),
                _change(status_name(row.status_a), status_name(row.status_b)),
                _change(_cost(row.objective_a), _cost(row.objective_b)),
                _change(*("none" if pd.isna(gap) else percent_text(gap) for gap in (row.gap_a, row.gap_b))),
            ]
            for row in changed.head(_MOST_ROWS).itertuples()
        ]
        yield _listed("Changes from A to B", ["cell", "status", "cost", "gap"], rows, len(changed), labels=2)
    rows = [[_shortened(text) for text in row] for row in found.differences.itertuples(index=False)]
    if rows:
        yield _listed("What differs", ["", "", "A", "B"], rows[: 2 * _MOST_ROWS], len(rows), labels=4)
    else:
        yield "Nothing differs in settings, versions or machines."


def _totals(found: Comparison) -> Iterator[str]:
    cells, timed = found.cells, found.timed
    moves = cells[cells.status_a != cells.status_b].groupby(["status_a", "status_b"]).size()
    changes = ", ".join(f"{count:,} {status_name(a)} → {status_name(b)}" for (a, b), count in moves.items())
    proven = [(cells[f"status_{side}"] == Status.OPTIMAL).sum() for side in "ab"]
    yield f"Status:   {proven[0]:,} proven in A, and {proven[1]:,} in B. Changes: {changes or 'none'}."
    a, b = cells.objective_a, cells.objective_b
    cheaper, dearer = (b * (1 + OPTIMALITY_GAP) < a).sum(), (a * (1 + OPTIMALITY_GAP) < b).sum()
    yield f"Cost:     B's plan is cheaper in {counted(cheaper, 'cell')}, and dearer in {dearer:,}."
    if len(gaps := cells[["gap_a", "gap_b"]].dropna()):
        means = " → ".join(map(percent_text, gaps.mean()))
        yield f"Gap:      {means}, as the mean of the {counted(len(gaps), 'cell')} with one in both."
    if found.time_ratio is not None:
        yield (
            f"CPU time: B takes {found.time_ratio:.2f} times as long as A, as the geometric mean of "
            f"{counted(len(timed), 'cell')}. In all, {timed.cpu_time_a.sum():,.1f} s → {timed.cpu_time_b.sum():,.1f} s."
        )
    if found.contradictions.empty:
        yield "Bounds:   None contradicts a plan of the other sweep."


def _listed(title: str, header: list[str], rows: list[list[str]], total: int, labels: int) -> str:
    more = f"\nand {total - len(rows):,} more, which --json lists" * (total > len(rows))
    return f"{title}\n{table(header, rows, labels)}{more}"


def _cell(row: Any) -> str:
    return f"{row.instance} {row.policy} {row.correlation} {row.method} {row.settings}".strip()


def _cost(value: float) -> str:
    return "none" if pd.isna(value) else cost_text(value)


def _change(before: str, after: str) -> str:
    return before if before == after else f"{before} → {after}"


def _shortened(text: str) -> str:
    return text if len(text) <= _MOST_CHARACTERS else text[: _MOST_CHARACTERS - 1] + "…"
