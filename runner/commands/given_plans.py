"""The plans that solve is given, and the file that it is to write its own in."""

import argparse
import contextlib
import os
from pathlib import Path

from flpbd.errors import InputError
from flpbd.files.plan_file import read_plan, read_today, today_among
from flpbd.files.proposal.sources import table_in
from flpbd.files.sheets.sources import Source
from flpbd.model.instance import Instance
from flpbd.model.plan import Plan
from flpbd.notices import notices_to
from flpbd.results.plan_files import check_plan_file
from runner.commands.given_instance import chosen_facilities, unquoted
from runner.config.settings import TODAYS_PLAN


def take_today(options: argparse.Namespace) -> str | None:
    """Take today= out of the overrides, since the others need Hydra."""
    if len(words := [word for word in options.overrides if word.lstrip("+").startswith(f"{TODAYS_PLAN}=")]) > 1:
        raise InputError(f"{TODAYS_PLAN} is given twice. Give it once.")
    options.overrides = [word for word in options.overrides if word not in words]
    return next((_path_in(word) for word in words if not word.endswith("=null")), None)


def _path_in(word: str) -> str:
    """A word of the command line, or the value that it gives."""
    return os.path.expanduser(unquoted(word.partition("=")[2] or word))  # noqa: PTH111 (never raises)


def given_plans(options: argparse.Namespace, instance: Instance) -> tuple[Plan | None, Plan | None]:
    """The plan to start from, and today's if that is another. --open says what is to be, and opens nothing today."""
    added = set(chosen_facilities("--open", options.open, instance.facilities))
    as_it_is = instance.replace(must_open=set(instance.must_open) - added) if added else instance
    today = None if options.today is None else today_among(Path(options.today), instance.name, as_it_is)
    if options.start is None:
        return None, today
    try:
        start = read_plan(options.start, instance)
    except InputError as error:
        if _quietly(Path(options.start), as_it_is) is None:
            raise
        raise InputError(f"{error} To compare with it as it is, give it as {TODAYS_PLAN}=PLAN.") from None
    if today is None and added and (listed := _quietly(Path(options.start), as_it_is)) != start:
        today = listed
    return start, today


def _quietly(path: Path, instance: Instance) -> Plan | None:
    with notices_to(lambda _: None), contextlib.suppress(InputError):
        return read_today(path, instance)
    return None


def check_out(out: Path, options: argparse.Namespace, instance: Instance) -> None:
    """Refuse an --out file that the command also names or reads. An earlier plan may be replaced."""
    check_plan_file(out)
    named = [os.path.realpath(_path_in(word)) for word in options.words]
    is_in_folder = out.exists() and out.resolve().parent == Path(options.file).resolve()
    is_table = is_in_folder and (table_in(Source(out.name)) or _quietly(out, instance) is None)
    if is_table or named.count(str(out.resolve())) > 1:
        raise InputError(f"--out is {out}, which this solve may also use. Give the plan a file of its own.")
