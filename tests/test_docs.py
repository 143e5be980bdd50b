import inspect
import re
import shlex
from pathlib import Path

import pytest

import flpbd
import runner
from flpbd.model.parameters import declared
from flpbd.search.parameters import GROUPS
from flpbd.solving.registry import PARAMETERS
from runner.cli import _parser, main
from runner.commands.run import new_request
from runner.config import reference
from runner.config.overrides import parse_overrides
from runner.report import (
    break_even,
    comparisons,
    convergence,
    laws,
    sampling,
    tables,
    true_optimum,
    uncertainty,
    what_if,
)
from runner.store.best_records import BestRecords
from runner.store.dataset import build_dataset
from tests.manual import MANUAL, PAGES, README, ROOT


@pytest.mark.parametrize("line", re.findall(r"^    flpbd (.*)", MANUAL, re.M))
def test_a_command_that_is_too_long_to_run_is_accepted(line, tmp_path, monkeypatch, request):
    verb, *arguments = shlex.split(line, comments=True)
    options = _parser()[1][verb].parse_intermixed_args(arguments)
    if verb in ("run", "submit"):
        monkeypatch.chdir(tmp_path)
        Path("examples").symlink_to(ROOT / "examples")
        if "sweep=paper" in options.overrides:
            Path("tsplib").symlink_to(request.getfixturevalue("reference_dir") / "tsplib")
        assert main([verb, *arguments, "--dry-run"]) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    assert set(PAGES) == {README, *(ROOT / "docs").glob("*.md")}
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w-]", "", title.replace(" ", "-")) for title in titles]


def test_every_name_is_documented():
    request = new_request(parse_overrides(["cluster=slurm", "instance=files", f"instance.path={ROOT}/examples/depots"]))
    keys = [key for name, value in request.config.items() for key in (value if isinstance(value, dict) else [name])]
    dataset = build_dataset(request.config, BestRecords(request.grid))
    names = [
        *keys,
        *dataset.variables,
        *dataset.attrs,
        *flpbd.__all__,
        *runner.__all__,
        *(f"flpbd {verb}" for verb in _parser()[1]),
    ]
    assert [name for name in names if name != "kind" and not re.search(rf"[`.]{name}[`. (]", MANUAL)] == []


def test_the_page_of_settings_is_what_their_table_gives():
    assert (ROOT / "docs" / "settings.md").read_text().splitlines() == "\n".join(reference.page()).splitlines()


def test_each_parameter_is_listed_as_it_is_declared():
    rows = []
    for key, group in PARAMETERS.items():
        least, most, meaning = declared(group)[name := key.partition(".")[2]][1]
        is_retired = group not in GROUPS.values()
        figures = "" if is_retired else f" {getattr(group(), name):,} | {least:g} to {most:g} | {meaning} |"
        rows.append(f"| `{key}` |{figures}")
    assert [row for row in rows if row not in MANUAL] == []


@pytest.mark.parametrize(
    "module",
    [flpbd, runner, tables, sampling, convergence, laws, true_optimum, uncertainty, what_if, break_even, comparisons],
    ids=lambda module: module.__name__,
)
def test_each_public_function_describes_its_arguments_and_result(module):
    functions = [thing for name in module.__all__ if inspect.isfunction(thing := getattr(module, name))]
    assert functions
    for function in functions:
        signature = inspect.signature(function)
        wanted = [*signature.parameters, *["Returns"] * (signature.return_annotation is not None)]
        wanted += ["Raises"] * (module in (flpbd, runner))
        assert [name for name in wanted if f" {name}:" not in (function.__doc__ or "")] == [], function.__name__
