"""Writes the reference pages from the code: python -m docs.reference

They are kept in the repository, so that they can be read there too. A test fails if one is out of date.
"""

import argparse
import enum
import functools
import importlib
import inspect
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from flpbd.model.parameters import declared
from flpbd.search.parameters import GROUPS, RETIRED
from runner.cli import command_parsers
from runner.config.help_text import default_text, typed_key
from runner.config.setting import EVERY_SOLVE, Setting, Sweeps
from runner.config.settings import SECTIONS, SETTINGS
from runner.errors import BAD_INPUT, DONE, FAILED, INTERRUPTED

REPORT_MODULES = "tables comparisons sampling true_optimum laws what_if break_even uncertainty convergence"
PUBLIC_MODULES = ["flpbd", "runner", *(f"runner.report.{name}" for name in REPORT_MODULES.split())]

_NOTE = "<!-- Written by: python -m docs.reference -->"
_FOR_THE_METHODS = ("allowed", "stated_law")  # members of Instance that users have no need of
_SWEEPS = {
    Sweeps.DIMENSION: "A list adds a dimension.",
    Sweeps.MAIN_AXIS: "A list adds cells.",
    Sweeps.NEVER: "It cannot be swept.",
}
# What looks like code in plain help text.
_CODE = re.compile(
    r"`[^`]*`|\{[^}]*\}|\[low[^]]*\]|\w+\[i(, j)?\]|\w+\(\)"  # marked already, a dict, an entry of an array, or a call
    r"|(?<![\w-])--[a-z][a-z-]*|\b(fo|ro)\b|\b[a-z]+/(?=[,.]? |\.?$)"  # a flag, a short policy, or a folder
    r"|[^\W\d][\w.*/]*([_=]|\.(?=[A-Za-z*])|/(?=[A-Za-z]{2}))[\w.*/=]*[\w*]"  # an override, or a name with marks in it
)


def _marked(text: str) -> str:
    return _CODE.sub(lambda found: f"`{found[0].strip('`')}`", text)


def _table(headings: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    cells = [list(headings), *([cell.replace("|", r"\|") for cell in row] for row in rows)]
    cells.insert(1, ["---"] * len(cells[0]))
    return "\n".join(f"| {' | '.join(row)} |" for row in cells)


def settings_page() -> Iterator[str]:
    yield from ("# Settings", _NOTE)
    yield (
        "Give a setting as `KEY=VALUE` after a command, or in a [preset](configuration.md#your-own-config-folder).\n"
        "A preset may change the defaults. The demo has `instance.draw=1` and `limits.time=60s`. The paper's presets\n"
        "have `instance=tsplib`, their own sizes, and two hours at 20x60."
    )
    yield (
        "Results can refute each other only if no setting that changes the problem differs between them. Where a list\n"
        "adds a dimension to the dataset, its name is the key with `_` for each dot. A setting acts on every solve,\n"
        "unless its row says otherwise. If one that you give acts on none, you get a notice, and the sweep goes on."
    )
    for title, settings in SECTIONS.items():
        yield f"## {title}"
        yield _table(("key", "default", "meaning"), map(_setting_row, settings))


def _setting_row(each: Setting) -> list[str]:
    default = ", ".join(f"`{value}`" for value in default_text(each).split(",") if value)
    acts_on = f"{each.family}={each.choice}" if each.choice else each.scope.words
    sentences = [each.meaning, f"Values: {each.values.words}.", f"It changes {each.changes}.", _SWEEPS[each.sweeps]]
    sentences += [f"It acts only on {acts_on}."] * (acts_on != EVERY_SOLVE.words)
    return [f"`{typed_key(each)}`", default, _marked(" ".join(sentences))]


def parameters_page() -> Iterator[str]:
    yield from ("# The methods' parameters", _NOTE)
    yield (
        "A parameter changes how hard a method works, and never what counts as a proof. You need them only for an\n"
        "ablation. [Methods](methods.md) defines the terms, and [Benchmarks](benchmarks.md#the-tuning-rules) says\n"
        "what each rule is worth. `method.NAME.PARAMETER` sets or sweeps one, and so does `method.PARAMETER`:"
    )
    yield (
        "```sh\nflpbd run method=heuristic method.heuristic.kicks=0,default instance.size=5x10 policy=fo "
        "out=ablation\n```"
    )
    yield (
        "A sweep stores the value `default` as unset, so a new default never blocks an old folder. A parameter adds\n"
        "cells only where it can act. Every built-in method but `mean_demand` takes those of `relaxation` and\n"
        '`heuristic`. In Python, give `solve(..., parameters={"heuristic.kicks": 0})`.'
    )
    for prefix, group in GROUPS.items():
        yield f"## `{prefix}`"
        rows = (
            (f"`{prefix}.{name}`", f"{getattr(group(), name):,}", f"{least:g} to {most:g}", meaning)
            for name, (_, (least, most, meaning)) in declared(group).items()
        )
        yield _table(("parameter", "default", "range", "meaning"), rows)
    yield from ("## Retired", "These are still accepted, with a notice that they no longer act.")
    retired = ((f"`{key}.{name}`", why) for key, of in RETIRED.items() for name, (_, (*_, why)) in declared(of).items())
    yield _table(("parameter", "why it is retired"), retired)


def commands_page() -> Iterator[str]:
    yield from ("# Commands", _NOTE)
    commands = command_parsers()[1]
    yield "`flpbd COMMAND --help` gives the same on the terminal, and `flpbd --version` prints the version."
    rows = ((f"[`flpbd {name}`](#flpbd-{name})", _marked(each.description or "")) for name, each in commands.items())
    yield _table(("command", "what it does"), rows)
    yield "## Exit codes"
    codes = {
        DONE: "The work is done. A solve that reached a limit counts as done.",
        FAILED: "Some solves failed, or the sweep could not go on.",
        BAD_INPUT: "The input is bad, or SLURM rejected the job.",
        INTERRUPTED: "The command was interrupted.",
    }
    yield _table(("code", "meaning"), ((str(code), meaning) for code, meaning in codes.items()))
    yield "A closed pipe, as after `| head`, changes neither the work nor the code."
    for name, command in commands.items():
        yield from (f"## `flpbd {name}`", _marked(command.description or ""))
        yield f"```text\n{(command.epilog or '').partition(':')[2].strip()}\n```"
        hidden = (argparse.SUPPRESS, argparse.ArgumentParser()._actions[0].help)
        actions = sorted((each for each in command._actions if each.help not in hidden), key=_is_option)
        if actions:
            yield _table(("argument", "meaning"), ((_usage(each), _sentence(each.help or "")) for each in actions))
        if takes := command.get_default("takes"):
            keys = [f"`{typed_key(each)}`" for each in SETTINGS.values() if takes(each)]
            every = "It takes every [setting](settings.md) as an override."
            some = f"It takes these [settings](settings.md) as overrides: {', '.join(keys)}."
            yield every if len(keys) == len(SETTINGS) else some


def _is_option(action: argparse.Action) -> bool:
    return bool(action.option_strings)


def _usage(action: argparse.Action) -> str:
    value = "" if action.nargs == 0 else f"{action.metavar}{'…' * (action.nargs in ('+', '*'))}"
    return ", ".join(f"`{f'{flag} {value}'.strip()}`" for flag in action.option_strings or [""])


def _sentence(help_: str) -> str:
    return _marked(f"{help_[0].upper()}{help_[1:]}.")


def api_page() -> Iterator[str]:
    yield from ("# Python API", _NOTE)
    yield (
        "These names are public, and keep working in later releases. Everything else may change. The packages are\n"
        "typed, and `help()` shows the same text. For examples, see [Use flpbd from Python](python.md)."
    )
    for module in map(importlib.import_module, PUBLIC_MODULES):
        yield f"## `{module.__name__}`"
        for name in module.__all__:
            thing, title = getattr(module, name), f"{module.__name__.rpartition('.')[2]}.{name}"
            yield f"### `{title}`"
            yield from _class(title, thing) if inspect.isclass(thing) else _function(title, thing)


def _function(title: str, function: Any) -> Iterator[str]:
    yield _signature(title, function)
    yield from _docstring(function)


def _class(title: str, kind: type) -> Iterator[str]:
    if not (issubclass(kind, enum.Enum | Exception) or kind.__name__ in ("Problem", "Result", "Comparison")):
        yield _signature(title, kind)
    yield from _docstring(kind)
    if issubclass(kind, enum.Enum):
        yield f"Its members equal their values as text: {', '.join(f'`{each.name}` is `{each}`' for each in kind)}."
        return
    members = {name: each for name, each in vars(kind).items() if name[0] != "_" and name not in _FOR_THE_METHODS}
    derived = {name: each for name, each in members.items() if isinstance(each, property | functools.cached_property)}
    if derived:
        yield _table(("property", "meaning"), ((f"`{name}`", _marked(_text(each))) for name, each in derived.items()))
    for name in (name for name, each in members.items() if inspect.isfunction(each) or isinstance(each, classmethod)):
        yield f"#### `{kind.__name__}.{name}`"
        yield from _function(f"{kind.__name__}.{name}", getattr(kind, name))


def _signature(title: str, thing: Any) -> str:
    signature = inspect.signature(thing)
    plain = [each.replace(annotation=each.empty) for name, each in signature.parameters.items() if name != "self"]
    line = title + str(signature.replace(parameters=plain, return_annotation=signature.empty))
    line = re.sub(r"<\w+\.\w+: ('\w+')>", r"\1", line)  # an enum's member
    return "```py\n{}\n```".format("\n    ".join(part.strip() for part in re.findall(r".{1,88}(?:, |$)", line)))


def _text(thing: Any) -> str:
    assert thing.__doc__, f"{thing} has no docstring"
    return inspect.cleandoc(thing.__doc__)


def _docstring(thing: Any) -> Iterator[str]:
    """Its sections are in Google's style."""
    summary, *sections = re.split(r"^(Args|Attributes|Returns|Raises):\n", _text(thing), flags=re.M)
    yield _marked(summary.strip())
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        entries = [_marked(" ".join(entry.split())) for entry in re.split(r"\n(?=    \S)", body.strip("\n"))]
        pairs = [(f"`{name.strip('`')}`", text) for name, _, text in (entry.partition(": ") for entry in entries)]
        if title == "Returns":
            yield f"**Returns.** {' '.join(entries)}"
        elif title == "Raises":
            yield " ".join(f"**Raises {name}.** {text}" for name, text in pairs)
        else:
            yield _table(("argument" if title == "Args" else "attribute", "meaning"), pairs)


def pages() -> dict[Path, str]:
    writers = {"settings": settings_page, "parameters": parameters_page, "commands": commands_page, "api": api_page}
    texts = {Path(__file__).with_name(f"{name}.md"): "\n\n".join(write()) + "\n" for name, write in writers.items()}
    return {path: re.sub(r"`docs/(\w+\.md)`", r"[\1](\1)", text) for path, text in texts.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
