import inspect
import re
import shlex
from importlib import import_module
from pathlib import Path

import pytest

import flpbd
import runner
from docs import reference
from runner.cli import command_parsers, main
from runner.commands.run import new_request
from runner.config.overrides import parse_overrides
from runner.store.best_records import BestRecords
from runner.store.dataset import build_dataset
from tests.imports import sources
from tests.manual import DOCS, MANUAL, PAGES, ROOT


@pytest.mark.parametrize("line", re.findall(r"^    flpbd (.*)", MANUAL, re.M))
def test_a_command_that_is_too_long_to_run_is_accepted(line, tmp_path, monkeypatch, request):
    verb, *arguments = shlex.split(line, comments=True)
    options = command_parsers()[1][verb].parse_intermixed_args(arguments)
    if verb in ("run", "submit"):
        monkeypatch.chdir(tmp_path)
        Path("examples").symlink_to(ROOT / "examples")
        if "sweep=paper" in options.overrides:
            Path("tsplib").symlink_to(request.getfixturevalue("reference_dir") / "tsplib")
        assert main([verb, *arguments, "--dry-run"]) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    assert set(PAGES) == {*ROOT.glob("*.md"), *DOCS.glob("*.md")}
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
        *(f"flpbd {verb}" for verb in command_parsers()[1]),
    ]
    assert [name for name in names if name != "kind" and not re.search(rf"[`.]{name}[`. (]", MANUAL)] == []


def test_the_reference_pages_are_what_the_code_gives():
    assert [path.name for path, text in reference.pages().items() if path.read_text() != text] == []


def test_the_pages_that_the_code_names_exist():
    texts = [*sources("flpbd").values(), *sources("runner").values()]
    assert {name for text in texts for name in re.findall(r"docs/(\w+\.md)", text)} <= {page.name for page in PAGES}


@pytest.mark.parametrize("module", list(map(import_module, reference.PUBLIC_MODULES)), ids=reference.PUBLIC_MODULES)
def test_each_public_function_describes_its_arguments_and_result(module):
    functions = [thing for name in module.__all__ if inspect.isfunction(thing := getattr(module, name))]
    assert functions
    for function in functions:
        signature = inspect.signature(function)
        wanted = [*signature.parameters, *["Returns"] * (signature.return_annotation is not None)]
        wanted += ["Raises"] * (module in (flpbd, runner))
        assert [name for name in wanted if f" {name}:" not in (function.__doc__ or "")] == [], function.__name__
