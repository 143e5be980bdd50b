"""What needs attention, and what the results rest on."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

import pandas as pd
import xarray as xr

from flpbd.analysis.history_figures import CHECK_THE_UNITS, FITS_THE_NOISE
from runner.report import advice, answers, plans, tables
from runner.report.advice import Advice
from runner.report.questions.outline import Question, Section, Subject
from runner.resources import is_older


def attention(subject: Subject) -> Question:
    return Question("attention", "What needs attention?", (), _warnings(subject), unfolded=2)


def _warnings(subject: Subject) -> Iterator[Section]:
    dataset, recheck = subject.dataset, list(advice.to_recheck(subject.sweep))

    def warning(name: str, title: str, note: str, table: pd.DataFrame, ways: Iterable[Advice] = ()) -> Section:
        return Section(name, title, note, table, advice=ways if len(table) else ())

    note = f"Expect these plans to cost what they do under the law that is fitted to their history. {FITS_THE_NOISE}"
    title = "Plans that cost more than stated"
    yield warning("optimistic", title, note, plans.optimistic(dataset), advice.to_fit(dataset))
    note = "These bounds are false: another solve found a cheaper plan. Do not publish them, nor their status."
    yield warning("contradictions", "Contradicted bounds", note, tables.contradictions(dataset))
    note = "These results are for an older reading of a file. Do not publish them."
    yield warning("outdated", "Files that now read differently", note, _by_instance(dataset, "outdated"), recheck)
    note = "The sweep's folder holds these, and nothing on this page uses them."
    left_out = pd.DataFrame(dataset.attrs.get("left_out", "").splitlines(), columns=["left_out"])
    yield warning("left_out", "Left out of the results", note, left_out)
    note = (
        "The results of these policies or samplers, and other plans' costs under them, may be of different "
        "versions of their code. Solve them again in another folder before you compare them."
    )
    edited = pd.DataFrame(dataset.attrs.get("edited_policies", "").splitlines(), columns=["policy"])
    yield warning("edited", "Policies that were edited, or samplers", note, edited)
    note = "Errors come first, then what is not solved yet, then what stopped at a limit. Nothing found is lost."
    ways = advice.to_finish(dataset, subject.sweep)
    yield warning("unfinished", "Errors and unfinished solves", note, tables.unfinished(dataset), ways)
    note = "An older flpbd solved these. The manual's page on upgrading lists what it got wrong."
    yield warning("versions", "Results of an older version", note, _older_results(dataset), recheck)
    note = "These solves stand, but lack their bad days, or their costs under other policies or on fresh scenarios."
    ways = advice.to_cost(dataset, subject.sweep)
    yield warning("uncosted", "Plans that were not costed further", note, _uncosted(dataset), ways)
    note = "For these settings no plan keeps all of the rules. The message says which ones conflict."
    yield warning("infeasible", "Where the rules allow no plan", note, plans.infeasible(dataset))
    yield warning("overflowing", "Plans that overflow in most scenarios", CHECK_THE_UNITS, plans.overflowing(dataset))


def inputs(subject: Subject) -> Question:
    dataset = subject.dataset
    filled, notices = tables.defaults(dataset), _by_instance(dataset, "notices")
    note = "These are flpbd's estimates. Only solves with the demand fitted were made on them."
    sections = [Section("fitted_laws", "Laws that are fitted to the histories", note, plans.fitted_laws(dataset))]
    note = "The results rest on these values, which are flpbd's and not the file's."
    sections.append(Section("defaults", "Filled in where a file had none", note, filled))
    note = "Check that nothing here was meant to change the results."
    sections.append(Section("notices", "What the files have that is not used, or is in doubt", note, notices))
    return Question("inputs", "What do the results rest on?", answers.inputs(filled, notices), sections, unfolded=0)


def _by_instance(dataset: xr.Dataset, name: str) -> pd.DataFrame:
    """A row for each line of a text that is not indented. A dataset of an older version has no such variable."""
    texts = zip(dataset.instance.values, dataset[name].values, strict=True) if name in dataset else ()
    return pd.DataFrame(
        [(label, line) for label, text in texts for line in re.split(r"\n(?! )", text) if line],
        columns=["instance", name],
    )


def _uncosted(dataset: xr.Dataset) -> pd.DataFrame:
    reasons = Counter(filter(None, dataset.uncosted.values.flat) if "uncosted" in dataset else ())
    return pd.DataFrame(reasons.items(), columns=["reason", "solves"])


def _older_results(dataset: xr.Dataset) -> pd.DataFrame:
    if "solved_with" in dataset:
        counts = Counter(filter(None, dataset.solved_with.values.flat))
    else:
        counts = Counter({dataset.attrs["flpbd_version"]: int(dataset.cpu_time.count())})
    older = [row for row in counts.items() if is_older(row[0])]
    return pd.DataFrame(older, columns=["solved_with", "solves"])
