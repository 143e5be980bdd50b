"""The command line. A command's module is imported only when it runs, so that --help is instant."""

import argparse
import atexit
import gc
import importlib
import os
import re
import sys
from collections.abc import Sequence

from flpbd.errors import InputError
from flpbd.notices import notices_to
from runner.config.help_text import help_text
from runner.config.settings import SETTINGS
from runner.errors import BAD_INPUT, DONE, FAILED, INTERRUPTED, SweepError
from runner.process import outlast_readers, require_linux, terminating_like_ctrl_c
from runner.store.atomic import DISK_FULL

_ON_ANY_SYSTEM = ("compare", "evaluate", "export", "fetch-tsplib", "inspect", "report", "schema")
_SWEEPING = "a setting as KEY=VALUE, in Hydra's grammar: a comma list or range() sweeps"
_CONFIG_DIR = "your own Hydra config folder, with any of method/, policy/, correlation/, sweep/, instance/ and cluster/"
_EXIT_CODES = "exit codes: 0 done (a limit is a result), 1 some solves failed, 2 bad input, 130 interrupted"


class _HydrasFlag(argparse.Action):
    def __call__(self, _parser: object, _options: object, _values: object, flag: str | None = None) -> None:
        raise InputError(f"{flag} is Hydra's own flag. Use --dry-run to see what a command would do.")


class _Command(argparse.ArgumentParser):
    """A command whose help lists the settings that it takes."""

    def format_help(self) -> str:
        if (takes := self.get_default("takes")) is None:
            return super().format_help()
        listed = help_text(filter(takes, SETTINGS.values()))
        return f"{super().format_help()}\noverrides, with their defaults (docs/settings.md has more):\n{listed}\n"


def command_parsers() -> tuple[argparse.ArgumentParser, dict[str, _Command]]:
    parser = argparse.ArgumentParser(
        prog="flpbd",
        description="Experiments on the Facility Location Problem with Bernoulli Demand. Try: flpbd run",
        epilog=_EXIT_CODES,
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", parser_class=_Command)

    def command(
        name: str, summary: str, example: str, folder: bool = False, overrides: bool = False
    ) -> argparse.ArgumentParser:
        sub = subparsers.add_parser(
            name,
            help=summary,
            description=summary[0].upper() + summary[1:] + ".",
            epilog=f"example:\n  flpbd {name} {example}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        if folder:
            sub.add_argument("folder", metavar="DIR", help="the sweep's folder")
        if overrides:
            sub.set_defaults(takes=lambda _: True)
            sub.add_argument("overrides", nargs="*", default=[], metavar="OVERRIDE", help=_SWEEPING)
            sub.add_argument("--config-dir", "-cd", metavar="DIR", help=_CONFIG_DIR)
        return sub

    run = command(
        "run",
        "run a sweep; the same command again solves only what is missing",
        "policy=fo,ro out=first",
        overrides=True,
    )
    submit = command(
        "submit",
        "run a sweep with the driver itself as a SLURM job, and return at once",
        "sweep=paper cluster.partition=batch cluster.workers=50",
        overrides=True,
    )
    resume = command(
        "resume",
        "go on from the config frozen in a sweep's folder",
        "first --retry time_limit memory_limit limits.time=4h",
        folder=True,
        overrides=True,
    )
    for sub in (run, submit, resume):
        sub.add_argument(
            "--dry-run", action="store_true", help="print the grid's size, what is left and the job script"
        )
        sub.add_argument("--multirun", "-m", action="store_true", help="changes nothing, since a list always sweeps")
        sub.add_argument("--cfg", "-c", "--info", nargs="?", action=_HydrasFlag, help=argparse.SUPPRESS)
    run.add_argument("--report", action="store_true", help="write the report at the end")
    resume.add_argument(
        "--retry",
        nargs="+",
        action="extend",
        default=[],
        metavar="STATUS",
        help="also solve again the cells that ended as time_limit, memory_limit, feasible or error",
    )
    resume.add_argument(
        "--recheck",
        action="store_true",
        help="solve again what an older version solved, read its files anew, and drop any bound that is refuted",
    )
    resume.add_argument("--submit", action="store_true", help="run the driver as a SLURM job, like flpbd submit")
    resume.add_argument("--submitted-at", type=float, help=argparse.SUPPRESS)

    status = command("status", "show how far a sweep is, and what it waits for", "first --json", folder=True)
    command("report", "write a sweep's tables and figures to DIR/report", "first", folder=True)
    command("cancel", "stop a sweep's driver and all of its jobs", "first", folder=True)

    compare = command("compare", "set two sweeps side by side, on the cells that they share", "before after")
    compare.add_argument("first", metavar="A", help="the first sweep's folder")
    compare.add_argument("second", metavar="B", help="the second sweep's folder")
    merge = command("merge", "join sweeps into a new one, and leave them as they are", "here there --out both")
    merge.add_argument("folders", metavar="DIR", nargs="+", help="the sweeps' folders")
    merge.add_argument("--out", "-o", required=True, metavar="NEW", help="the folder to make")

    worker = command("worker", "help a sweep from this machine, until it is done", "first --solves 8", folder=True)
    worker.add_argument("--solves", type=int, default=1, metavar="N", help="how many solves at once (default: 1)")
    worker.add_argument("--lifetime", metavar="T", help="leave within this time, such as 90s, 4h or 04:00:00")

    solve = command("solve", "solve one instance file", "depot.json --policy od_co --time-limit 60 --json")
    evaluate = command("evaluate", "cost a plan under each policy", "depots.xlsx today.csv")
    export = command(
        "export", "write the published formulation for another solver", "depot.json --policy ro --out ro.mps"
    )
    inspect = command("inspect", "show what is understood of a file, and solve nothing", "depots.xlsx --save my.yaml")
    for sub in (solve, evaluate, export, inspect):
        _add_instance(sub)
    inspect.add_argument("--save", metavar="READING", help="write the reading of tables as YAML, for you to correct")
    for sub in (solve, export):
        sub.add_argument(
            "--policy",
            required=True,
            metavar="P",
            help="the outsourcing policy: fo, cd_co, od_co, ro" + ", or one from --config-dir" * (sub is solve),
        )
    export.add_argument("--out", "-o", required=True, metavar="MODEL", help="the file to write: NAME.mps or NAME.lp")
    for sub in (solve, export, inspect):
        sub.add_argument("--config-dir", "-cd", metavar="DIR", help=_CONFIG_DIR)
    evaluate.add_argument("--config-dir", "-cd", metavar="DIR", help="also cost it under each policy in DIR/policy")
    solve.add_argument("--scip-log", metavar="LOG", help="append SCIP's log to this file")
    solve.add_argument(
        "--method",
        default="auto",
        metavar="M",
        help="the algorithm: auto (default), heuristic, paper, branch_and_price, benders, split, mean_demand, "
        "wait_and_see, or one from --config-dir",
    )
    solve.add_argument("--time-limit", metavar="S", help="the most CPU time, such as 90 or 2h (default: none)")
    solve.add_argument("--memory-limit", metavar="SIZE", help="the most resident memory, such as 1GiB (default: none)")
    solve.add_argument(
        "--work-limit", metavar="W", help="the most counted work, which stops at the same point on every run"
    )
    solve.add_argument("--gap", metavar="G", help="stop once the plan is within G percent of the bound")
    solve.add_argument("--workers", metavar="N", help="share the search among N processes (default: 1)")
    solve.add_argument("--checkpoint", metavar="FILE", help="save the search there, and go on from it if it exists")
    solve.add_argument("--start", metavar="PLAN", help="start from this plan, such as today's, and say what is saved")
    solve.add_argument("--plot", metavar="FILE", help="draw the plan's map, as .svg, .pdf or .png")
    solve.add_argument("--out", "-o", metavar="FILE", help="write the plan as a workbook (.xlsx), .csv or .json")
    evaluate.add_argument("plan", metavar="PLAN", help="a table of customer and facility, or what solve has written")
    for sub in (solve, evaluate, export, inspect):
        sub.add_argument(
            "overrides", nargs="*", default=[], metavar="OVERRIDE", help="a setting as KEY=VALUE, from the list below"
        )
        sub.set_defaults(takes=lambda setting: setting.is_for_one_file)
    solve.set_defaults(takes=lambda setting: setting.is_for_one_file or setting.is_for_one_solve)
    evaluate.set_defaults(takes=lambda setting: setting.is_for_one_file or setting.key == "policy.*")
    for sub in (status, solve, evaluate, inspect, compare):
        sub.add_argument("--json", action="store_true", help="print one JSON object and nothing else")

    command("generate", "write a grid's instances as JSON files", "instance.size=15x30 out=instances", overrides=True)
    command("schema", "print the JSON Schema of instance files", "> instance.schema.json")
    fetch = command("fetch-tsplib", "download the paper's 11 TSPLIB files", "tsplib")
    fetch.add_argument("folder", metavar="DIR", nargs="?", default="tsplib", help="where to put them (default: tsplib)")
    fetch.add_argument("--mirror", metavar="URL", help="ask only this address, with {name} for the file's name")
    return parser, dict(subparsers.choices)


def _count(word: str) -> int | str:
    try:
        return int(word)
    except ValueError:
        return word


def _add_instance(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", metavar="FILE", help="an instance file, a workbook, or a folder of tables")
    command.add_argument(
        "--format",
        default="auto",
        metavar="F",
        help="the file's format: auto (default), json, csv, xlsx, dat, orlib, holmberg, ufllib or tsplib",
    )
    command.add_argument("--reading", metavar="READING", help="YAML that says which sheet and which column is which")
    sampling = command.add_argument_group("the law of the calls, for a file with no scenarios or in place of its own")
    sampling.add_argument(
        "--correlation",
        metavar="C",
        help="the law: independent (default) or spatial, which keep a file's own scenarios; shock, distance, matrix, "
        "regimes, fitted, or one from --config-dir",
    )
    sampling.add_argument(
        "--scenarios",
        type=_count,
        metavar="N",
        help="how many scenarios to sample (default: 50), or all for the whole law",
    )
    sampling.add_argument("--seed", type=int, metavar="N", help="the seed of the sample (default: 0)")
    rules = command.add_argument_group("rules, which hold beside the file's own")
    for flag, meaning in (("--open", "must open"), ("--close", "must stay closed")):
        rules.add_argument(
            flag, nargs="+", action="extend", default=[], metavar="ID", help=f"facilities that {meaning}"
        )
    rules.add_argument("--min-open", type=int, metavar="N", help="the fewest open facilities")
    rules.add_argument("--max-open", type=int, metavar="N", help="the most open facilities")


def _is_override(word: str) -> bool:
    family = re.match(r"\+*(\w+(?=\.)|correlation|today(?==))\S*=", word)
    return family is not None and any(family[1] == each.family for each in SETTINGS.values())


def _run(arguments: Sequence[str]) -> int:
    parser, commands = command_parsers()
    if not arguments or arguments[0] not in commands:
        if parser.parse_args(arguments).version:
            from runner.resources import package_version

            print("flpbd", package_version())
            return DONE
        parser.print_help(sys.stderr)
        return BAD_INPUT
    options = commands[arguments[0]].parse_intermixed_args(arguments[1:])
    options.words = list(arguments)
    # These flags take any number of ids, and so also the overrides that follow them.
    for ids in (vars(options).get(flag, []) for flag in ("open", "close")):
        for word in list(filter(_is_override, ids)):
            ids.remove(word)
            options.overrides.append(word)
    if arguments[0] not in _ON_ANY_SYSTEM:
        require_linux(f"The command {arguments[0]}")
    code: int = importlib.import_module("runner.commands." + arguments[0].replace("-", "_")).main(options)
    sys.stdout.flush()
    return code


def main(arguments: Sequence[str] | None = None) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # or numpy starts a spinning thread per core, for nothing
    gc.set_threshold(50_000)  # most of what a command loads stays, so frequent collections only cost time
    atexit.register(gc.freeze)  # collecting the libraries' objects on the way out would take half a second
    outlast_readers()
    try:
        with notices_to(lambda text: print(f"Notice: {text}", file=sys.stderr)), terminating_like_ctrl_c():
            return _run(sys.argv[1:] if arguments is None else arguments)
    except InputError as error:
        return _fail(str(error), BAD_INPUT)
    except SweepError as error:
        return _fail(str(error), FAILED)
    except KeyboardInterrupt:
        return _fail("Interrupted.", INTERRUPTED)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        if error.errno in DISK_FULL:
            return _fail(f"{where}{error.strerror}. Make room, and run the same command again.", FAILED)
        if error.filename is None:
            raise
        return _fail(f"{where}{error.strerror}. Check the path and its permissions.", BAD_INPUT)


def _fail(message: str, code: int) -> int:
    print(f"flpbd: {message}", file=sys.stderr)
    return code
