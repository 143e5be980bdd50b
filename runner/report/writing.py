"""Writing a report's page and files."""

import base64
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import xarray as xr

from flpbd.results.figures import new_axes
from runner.report import findings, formats, labels
from runner.report.contents import KEY_FIGURE, Section, sections
from runner.report.explorer import explorer_data
from runner.report.solves import is_papers_grid, solves, unchanging, without_idle_law_settings, without_unfinished

_MOST_ROWS = 200
_DESIGN_COLUMNS = ("gamma", "pattern")  # which files do not have
_PROSE = 45  # characters, past which a column's text wraps


def write_report(dataset: xr.Dataset, folder: Path, title: str) -> Path:
    """Returns the page, which needs none of the other files in order to show."""
    for kind in ("tables", "figures"):
        (folder / kind).mkdir(parents=True, exist_ok=True)
    pages = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    with unchanging(dataset := without_unfinished(dataset)):
        _save(folder / "results.csv", formats.to_csv(solves(dataset)))
        written = (_write_section(section, dataset, folder) for section in sections(dataset))
        parts = {part["name"]: part for part in written if part["files"]}
        key = parts.pop(KEY_FIGURE, None)
        page = pages.get_template("page.html").render(
            title=title,
            attrs=dataset.attrs,
            numbers=findings.headline_numbers(dataset),
            concerns=findings.concerns(dataset, {name: part["length"] for name, part in parts.items()}),
            verdict=findings.policy_verdict(dataset),
            key=key,
            beside_paper=is_papers_grid(dataset),
            parts=parts.values(),
            data=explorer_data(dataset),
        )
    _save(folder / "index.html", page)
    return folder / "index.html"


def _save(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8", errors="replace")


def _is_blank(column: pd.Series) -> bool:
    return bool((column.isna() | (column == "")).all())


def _write_section(section: Section, dataset: xr.Dataset, folder: Path) -> dict[str, Any]:
    csv, tex = (f"tables/{section.name}.{suffix}" for suffix in ("csv", "tex"))
    svg, pdf = (f"figures/{section.name}.{suffix}" for suffix in ("svg", "pdf"))
    for outdated in (csv, tex, svg, pdf):
        (folder / outdated).unlink(missing_ok=True)
    part: dict[str, Any] = {
        "name": section.name,
        "title": section.title,
        "note": section.note,
        "commands": section.commands,
        "files": [],
        "length": 0,
    }
    if (table := section.table) is not None and not table.empty:
        table = without_idle_law_settings(dataset, table)
        _save(folder / csv, formats.to_csv(table))
        _save(folder / tex, formats.to_latex(table))
        part |= {"files": [csv, tex], "length": len(table)} | _shown_table(table)
    if section.draw is not None:
        with new_axes() as (figure, axes):
            if section.draw(axes, dataset):
                figure.savefig(folder / svg)
                figure.set_layout_engine(None)  # laying it out again would take as long as drawing it
                figure.savefig(folder / pdf)
                part["files"] += [svg, pdf]
                part["image"] = base64.b64encode((folder / svg).read_bytes()).decode()
    return part


def _shown_table(table: pd.DataFrame) -> dict[str, Any]:
    blank = [name for name in _DESIGN_COLUMNS if name in table and _is_blank(table[name])]
    shown = table.drop(columns=blank).head(_MOST_ROWS)
    kinds = [
        "number" if labels.is_numeric(column) else "prose" if column.astype(str).str.len().max() > _PROSE else ""
        for _, column in shown.items()
    ]
    headings = list(map(labels.heading, shown.columns))
    return {"columns": headings, "kinds": kinds, "rows": labels.shown_rows(shown), "more": len(table) - len(shown)}
