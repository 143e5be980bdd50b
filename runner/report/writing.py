"""Writing a report's page and files."""

import base64
import warnings
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from flpbd.model.result import Status
from runner.report import formats
from runner.report.contents import Section, sections
from runner.report.solves import is_papers_grid, solves
from runner.summary import count_line

_MOST_ROWS = 200
_DESIGN_COLUMNS = ("gamma", "pattern")  # which files do not have
_STYLE: Any = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False, "pdf.fonttype": 42}


def write_report(dataset: xr.Dataset, folder: Path, title: str) -> Path:
    """Returns the page, which needs none of the other files in order to show."""
    for kind in ("tables", "figures"):
        (folder / kind).mkdir(parents=True, exist_ok=True)
    frame = solves(dataset)
    _save(folder / "results.csv", formats.to_csv(frame))
    parts = [part for section in sections(dataset) if (part := _write_section(section, dataset, folder))["files"]]
    template = jinja2.Template(Path(__file__).with_name("page.html").read_text(encoding="utf-8"), autoescape=True)
    page = template.render(
        title=title,
        counts=count_line({status.value: int((frame.status == status).sum()) for status in Status}),
        complete=not frame.status.isin([Status.ERROR, Status.PENDING]).any(),
        attrs=dataset.attrs,
        beside_paper=is_papers_grid(dataset),
        parts=parts,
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
    part: dict[str, Any] = {"name": section.name, "title": section.title, "note": section.note, "files": []}
    if (table := section.table) is not None and not table.empty:
        _save(folder / csv, formats.to_csv(table))
        _save(folder / tex, formats.to_latex(table))
        part["files"] += [csv, tex]
        table = table.drop(columns=[name for name in _DESIGN_COLUMNS if name in table and _is_blank(table[name])])
        part |= {"columns": list(table.columns), "numeric": formats.numeric_columns(table)}
        part |= {"rows": formats.shown_rows(table.head(_MOST_ROWS)), "more": max(0, len(table) - _MOST_ROWS)}
    if section.draw is not None:
        with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from font")  # it is drawn as a box
            figure = Figure(figsize=(8, 3.8), layout="constrained")
            if section.draw(figure.add_subplot(), dataset):
                figure.savefig(folder / svg)
                figure.set_layout_engine(None)  # laying it out again would take as long as drawing it
                figure.savefig(folder / pdf)
                part["files"] += [svg, pdf]
                part["image"] = base64.b64encode((folder / svg).read_bytes()).decode()
    return part
