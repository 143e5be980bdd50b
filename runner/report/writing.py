"""Writing a report's page and files."""

import base64
import re
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import xarray as xr

from flpbd.notices import notices_to
from flpbd.results.figures import new_axes
from flpbd.results.words import never_a_formula
from runner.report import decisions, findings, labels
from runner.report.explorer import explorer_data
from runner.report.latex import to_latex
from runner.report.questions import questions_about
from runner.report.questions.outline import SOLVES, Draw, Question, Section, Subject
from runner.report.solves import is_papers_grid, solves, unchanging, without_idle_law_settings, without_unfinished

_MOST_ROWS = 200
_MOST_BYTES = 2_000_000  # of a file that the page carries
_DESIGN_COLUMNS = ("gamma", "pattern")  # which files do not have
_PROSE = 45  # characters, past which a column's text wraps
_TYPES = {"csv": "text/csv", "tex": "application/x-tex", "svg": "image/svg+xml", "pdf": "application/pdf"}
_NOT_IN_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_PIXELS_PER_INCH = 96


def write_report(dataset: xr.Dataset, folder: Path, title: str, sweep: Path | None = None) -> Path:
    """Returns the page, which needs none of the other files. `sweep` is the folder that its commands go on in."""
    for kind in ("tables", "figures"):
        (folder / kind).mkdir(parents=True, exist_ok=True)
    pages = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    with unchanging(dataset := without_unfinished(dataset)):
        subject = Subject(dataset, sweep)
        questions = [_write_question(question, dataset, folder) for question in questions_about(subject)]
        questions = [each for each in questions if each["answer"] or each["parts"] or each["name"] == SOLVES]
        rows = {part["name"]: part["length"] for question in questions for part in question["parts"]}
        page = pages.get_template("page.html").render(
            title=title,
            attrs=dataset.attrs,
            decisions=[] if subject.is_study else _decisions(subject),
            numbers=findings.headline_numbers(dataset),
            concerns=findings.concerns(dataset, rows),
            without_proof=list(findings.without_proof(dataset)),
            questions=questions,
            key=_take_key_figure(questions) if subject.is_study else None,
            beside_paper=is_papers_grid(dataset),
            results=_save(folder, "results.csv", _to_csv(solves(dataset))),
            **explorer_data(dataset),
        )
    (folder / "index.html").write_text(page, encoding="utf-8", errors="replace")
    return folder / "index.html"


def _decisions(subject: Subject) -> list[dict[str, Any]]:
    screens = [decisions.first_screen(subject.dataset, name, choice) for name, choice in subject.choices.items()]
    return [each | ({"table": _shown_table(each["facilities"])} if "facilities" in each else {}) for each in screens]


def _take_key_figure(questions: list[dict[str, Any]]) -> dict[str, Any] | None:
    """The first figure of an answer goes on the first screen, so its section need not be open."""
    for question in (each for each in questions if each["answer"] and each["name"] != "solver"):
        if question["parts"] and (part := question["parts"][0])["images"]:
            part["is_open"] = False
            return part
    return None


def _write_question(question: Question, dataset: xr.Dataset, folder: Path) -> dict[str, Any]:
    written = [(section, _write_section(section, dataset, folder)) for section in question.sections]
    parts = [part for section, part in written if section.is_shown and (part["files"] or part["advice"])]
    for place, part in enumerate(parts):
        part["is_open"] = place < question.unfolded
    return {"name": question.name, "title": question.title, "answer": list(question.answer), "parts": parts}


def _write_section(section: Section, dataset: xr.Dataset, folder: Path) -> dict[str, Any]:
    part: dict[str, Any] = {"name": section.name, "title": section.title, "note": section.note}
    part |= {"advice": list(section.advice), "files": [], "images": [], "left_out": [], "length": 0}
    for suffix in ("csv", "tex"):
        (folder / "tables" / f"{section.name}.{suffix}").unlink(missing_ok=True)
    if (table := section.table) is not None and not table.empty:
        table = without_idle_law_settings(dataset, table)
        shown = table.drop(columns=[name for name in _DESIGN_COLUMNS if name in table and _is_blank(table[name])])
        for suffix, rows, text in (("csv", table, _to_csv), ("tex", shown, to_latex)):
            file = _save(folder, f"tables/{section.name}.{suffix}", text(rows))
            if file["address"] is None:
                name = f"{section.name}-first-{_MOST_ROWS}-rows.{suffix}"
                part["files"].append(_carried(name, _encoded(text(rows.head(_MOST_ROWS)))))
            part["files"].append(file)
        part |= {"length": len(table), "table": _shown_table(shown)}
    with notices_to(part["left_out"].append):
        for name, draw in ((f"{section.name}_today", section.draw_today), (section.name, section.draw)):
            _write_figure(part, folder / "figures" / name, draw, dataset)
    return part


def _write_figure(part: dict[str, Any], stem: Path, draw: Draw | None, dataset: xr.Dataset) -> None:
    svg, pdf = (stem.with_name(f"{stem.name}.{suffix}") for suffix in ("svg", "pdf"))
    for outdated in (svg, pdf):
        outdated.unlink(missing_ok=True)
    if draw is None:
        return
    with new_axes() as (figure, axes):
        if not draw(axes, dataset):
            return
        figure.savefig(svg)
        figure.set_layout_engine("none")  # laying it out again would take as long as drawing it
        figure.savefig(pdf)
    svg.write_bytes(picture := _NOT_IN_XML.sub(b" ", svg.read_bytes()))
    width, height = (figure.get_size_inches() * _PIXELS_PER_INCH).round().astype(int)
    part["images"].append({"name": svg.name, "address": _address("svg", picture), "width": width, "height": height})
    part["files"].append(_carried(f"figures/{pdf.name}", pdf.read_bytes()))


def _save(folder: Path, name: str, text: str) -> dict[str, Any]:
    (folder / name).write_bytes(content := _encoded(text))
    return _carried(name, content)


def _encoded(text: str) -> bytes:
    return text.encode(errors="replace")


def _carried(path: str, content: bytes) -> dict[str, Any]:
    """A file as the page offers it. One that is too large has no address, and is only named."""
    address = _address(path.rpartition(".")[2], content) if len(content) <= _MOST_BYTES else None
    return {"name": path.rpartition("/")[2], "path": path, "address": address}


def _address(suffix: str, content: bytes) -> str:
    return f"data:{_TYPES[suffix]};base64,{base64.b64encode(content).decode()}"


def _to_csv(table: pd.DataFrame) -> str:
    def as_text(value: object) -> object:
        return never_a_formula(value) if isinstance(value, str) else value

    texts = [name for name in table.columns if not labels.is_numeric(table[name])]
    return str(table.assign(**{name: table[name].map(as_text) for name in texts}).to_csv(index=False))


def _is_blank(column: pd.Series) -> bool:
    return bool((column.isna() | (column == "")).all())


def _shown_table(table: pd.DataFrame) -> dict[str, Any]:
    shown = table.head(_MOST_ROWS)
    kinds = [
        "number" if labels.is_numeric(column) else "prose" if column.astype(str).str.len().max() > _PROSE else ""
        for _, column in shown.items()
    ]
    headings = list(map(labels.heading, shown.columns))
    return {"columns": headings, "kinds": kinds, "rows": labels.shown_rows(shown), "more": len(table) - len(shown)}
