"""Random sequences of commands and mishaps, against a model of what each folder holds.

    python -m tests.folder_model --seeds 30 [--program OTHER/bin/flpbd]

One rule is checked after every command: each finished result is in the dataset under the problem that it solved, or is
named as left out. The model knows a solve by its CPU time, and looks only at what a user can see, so it runs against
any release. Those before 0.3.0 break the rule.
"""

import argparse
import json
import math
import random
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from tests.harness import FLPBD

RELEASED = Path(__file__).parent / "released"
ORIGIN = "/srv/study"  # where the released folders were made
FOLDERS = {
    "study 1": ("format_1/study.zip", "sweep"),
    "study 2": ("format_2/study.zip", "sweep"),
    "study 3": ("format_3/study.zip", "sweep"),
    **{name: ("format_2/seeds.zip", name) for name in ("seed0", "seed1", "both")},
}
GRID = ["instance.size=3x6", "scenarios.count=5", "instance.gamma=1", "instance.pattern=PT1", "out_of_sample.count=100"]
GRID += ["policy=fo", "correlation=spatial", "method=auto,mine", "scip_log=true", "cluster.workers=1"]
# Two users' methods of one name, which give different plans.
CODE = "import flpbd\ndef solve(problem): return flpbd.Plan(({0},), ({0},) * problem.instance.n_customers)"


class BrokenRuleError(AssertionError):
    pass


class Result(NamedTuple):
    solve: float  # its CPU time
    objective: float
    log: str


@dataclass
class Folder:
    path: Path
    results: dict = field(default_factory=dict)  # the cost by problem, of all that the dataset must show
    seeds: list = field(default_factory=list)
    code: int | None = None
    grows: bool = False  # its first command is known, so it can be run again with more


class Model:
    def __init__(self, root, seed, program=FLPBD):
        self.root, self.random, self.program = Path(root), random.Random(seed), program
        self.folders, self.history = [], []
        self.problems = {}  # by solve

    def call(self, *arguments, codes=(0,)):
        self.history.append(" ".join(["flpbd", *map(str, arguments)]))
        done = subprocess.run([self.program, *map(str, arguments)], cwd=self.root, capture_output=True, text=True)
        self.require(done.returncode in codes and "Traceback" not in done.stderr, f"it failed: {done.stderr}")
        return done.stdout + done.stderr, done.returncode

    def require(self, holds, what):
        if not holds:
            raise BrokenRuleError("\n".join([what, *self.history]).replace(f"{self.root}/", ""))

    def new_path(self):
        return Path(tempfile.mkdtemp(dir=self.root, prefix=f"{len(self.history)}-"))

    def check(self, folder, said="", may_lack=(), is_retry=False):
        """Against what the folder held before, which then becomes what it shows now."""
        shown, earlier_solves = shown_results(folder.path), set(self.problems)
        for problem, result in shown.items():
            self.require(
                self.problems.setdefault(result.solve, problem) == problem, "a result stands at another problem"
            )
            if result.log:
                log, mark = folder.path / result.log, f"of {problem}"
                if "\nof " not in log.read_text():
                    log.write_text(f"{log.read_text()}\n{mark}")
                self.require(mark in log.read_text(), "a result names another one's log")
        lacking = [problem for problem in folder.results if problem not in shown]
        self.require(set(lacking) <= set(may_lack), "a result is gone")
        self.require(not lacking or "Left out" in said, "a result is left out unsaid")
        for problem in folder.results.keys() & shown.keys():
            is_kept = is_retry or shown[problem].solve in earlier_solves or problem in may_lack
            self.require(is_kept, "a result was lost, and solved again")
            self.require(shown[problem].objective <= folder.results[problem] * (1 + 1e-6), "a result got worse")
        folder.results = {problem: result.objective for problem, result in shown.items()}

    def adopt(self, folder, said=""):
        self.folders.append(folder)
        self.check(folder, said)
        return folder

    def unpack(self, name, has_inputs=True):
        archive, inner = FOLDERS[name]
        self.history.append(f"unpack {name}")
        shutil.unpack_archive(RELEASED / archive, place := self.new_path())
        for file in ("sweep.json", "results.zarr/.zattrs", "results.zarr/.zmetadata") * has_inputs:
            path = place / inner / file
            path.write_text(re.sub(f"{ORIGIN}(?!/{inner})", str(place), path.read_text()))
        return self.adopt(Folder(place / inner))

    def run(self, seed, code):
        conf = self.root / f"conf{code}"
        (conf / "method").mkdir(parents=True, exist_ok=True)
        (conf / "method" / "mine.yaml").write_text("_target_: mine.solve")
        (conf / "mine.py").write_text(CODE.format(code))
        folder = Folder(self.new_path(), code=code, grows=True)
        self.folders.append(folder)
        return self.grow(folder, seed)

    def grow(self, folder, seed, draw=1):
        folder.seeds = list(dict.fromkeys([*folder.seeds, seed]))
        more = [f"scenarios.seed={','.join(map(str, folder.seeds))}", f"instance.draw={draw}"]
        said, _ = self.call("run", *GRID, *more, f"config_dir=conf{folder.code}", f"out={folder.path}")
        self.check(folder, said)
        return folder

    def retry(self, folder):
        self.check(folder, self.call("resume", folder.path, "cluster=local", "--retry", "feasible")[0], is_retry=True)

    def merge(self, *sources):
        codes = {source.code for source in sources} - {None}
        merged = Folder(self.new_path(), together(*sources), code=min(codes, default=None))
        said, exit_code = self.call("merge", *(each.path for each in sources), "--out", merged.path, codes=(0, 2))
        self.require(
            (exit_code == 2) == (len(codes) > 1), "two methods of one name were merged, or a merge was refused"
        )
        return None if exit_code else self.adopt(merged, said)

    def merge_from_elsewhere(self, *names):
        """Their input files are not on this machine, so nothing can go on from them."""
        kept = list(self.folders)
        self.merge(*(self.unpack(name, has_inputs=False) for name in names))
        self.folders[:] = kept

    def look(self, folder, may_lack=()):
        """After a mishap, by a command that reads the folder, and then by one that writes it. Returns what they say."""
        copy = Folder(self.new_path(), dict(folder.results))
        by_merge, _ = self.call("merge", folder.path, "--out", copy.path)
        self.check(copy, by_merge, may_lack)
        command = [self.program, "resume", folder.path, "cluster=manual", "cluster.host=127.0.0.1"]
        self.history.append(f"flpbd resume {folder.path}, stopped before any solve")
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as driver:
            by_resume = ""
            for line in driver.stdout:
                by_resume += line
                if "No worker has joined" in line:
                    driver.terminate()
        self.require(driver.returncode in (0, 130), f"it failed: {by_resume}")
        self.check(folder, by_resume, may_lack)
        return by_merge, by_resume

    def copy_over(self, source, target):
        self.history.append(f"cp -a {source.path}/. {target.path}/")
        shutil.copytree(source.path, target.path, dirs_exist_ok=True)
        others = target.results.keys() - source.results.keys()
        target.results = together(source, target)
        target.seeds, target.code, target.grows = list(source.seeds), source.code, source.grows
        self.look(target, may_lack=others)

    def trim(self, folder, name=None):
        largest = max((folder.path / "records").iterdir(), key=lambda path: path.stat().st_size)
        part = folder.path / (name or self.random.choice(["records", "results.zarr", largest]))
        self.history.append(f"rm -r {part}")
        shutil.rmtree(part) if part.is_dir() else part.unlink()
        self.look(folder)

    def damage(self, folder):
        path = max((folder.path / "records").iterdir(), key=lambda path: path.stat().st_size)
        content = bytearray(path.read_bytes())
        at = content.index(b"status", self.random.randrange(content.rindex(b"status")))
        content[at:] = self.random.choice([b"", b"#" + content[at + 1 :], bytes(4096) + content[at + 4096 :]])
        self.history.append(f"damage {path} at {at}")
        path.write_bytes(content)
        self.require(all("damaged" in said for said in self.look(folder)), "a damaged line goes unsaid")

    def play(self, steps):
        for _ in range(steps):
            self.step()

    def step(self):
        choose, folders = self.random.choice, self.folders
        action = choose(["new", "grow", "retry", "merge", "merge", "copy over", "copy over", "trim", "damage"])
        grown = [folder for folder in folders if folder.grows]
        if action == "new" or len(folders) < 2 or (action in ("grow", "retry") and not grown):
            if self.random.random() < 0.5:
                self.unpack(choose(list(FOLDERS)))
            else:
                self.run(choose([0, 1, 2]), choose([0, 0, 1]))
        elif action == "grow":
            self.grow(choose(grown), choose([0, 1, 2]), choose([1, 2]))
        elif action == "retry":
            self.retry(choose(grown))
        elif action == "merge" and self.random.random() < 0.25:
            self.merge_from_elsewhere(*self.random.sample(list(FOLDERS), 3))
        elif action == "merge":
            self.merge(*self.random.sample(folders, 2))
        elif action == "copy over":
            self.copy_over(*self.random.sample(folders, 2))
        else:
            getattr(self, action)(choose(folders))


def together(*folders):
    problems = {problem for folder in folders for problem in folder.results}
    return {problem: min(folder.results.get(problem, math.inf) for folder in folders) for problem in problems}


def shown_results(path):
    """By problem: the labels, the method's code, and each setting that can change the result."""
    grid = json.loads((path / "sweep.json").read_text())["grid"]
    dataset = xr.open_zarr(path / "results.zarr", chunks=None)
    frame = dataset[["objective", "cpu_time", "scip_log", "method_digest"]].to_dataframe().dropna(subset="objective")
    histories, results = {each["label"] for each in grid["instances"] if each.get("n_scenarios")}, {}
    for row in frame.reset_index().to_dict("records"):
        values = {key: str(row.get(re.sub("[./]", "_", key), each[0])) for key, each in grid["settings"].items()}
        settings = sorted(pair for pair in values.items() if _matters(*pair, row, values, histories))
        labels = (row[name] for name in ("instance", "policy", "correlation", "method", "method_digest"))
        results[*labels, *settings] = Result(row["cpu_time"], row["objective"], row["scip_log"])
    return results


def _matters(key, value, row, values, histories):
    if value == "default" or key.startswith("recipe."):  # no sweep here changes the recipe
        return False
    if key.startswith("scenarios."):
        return row["correlation"] != "given" and (key, values["scenarios.count"]) != ("scenarios.seed", "all")
    if key.startswith("method."):
        owner, users = key.split(".")[1], ("greedy", "simple", "mine")
        return row["method"] == owner if owner in users else row["method"] not in users
    if key.startswith("scale."):
        return float(value) != 1
    if key.startswith(("policy.", "correlation.")):
        family, owner = key.split(".")[:2]
        return row[family] == {"strength": "shock"}.get(owner, owner)
    return key != "history.holdout" or row["instance"] in histories


# Short sequences that once broke the rule. Each takes a new model.
STORIES = {
    "copy over another seed": lambda m: m.copy_over(m.run(1, code=0), m.run(0, code=0)),
    "copy over another seed, of 0.2.0": lambda m: m.copy_over(m.unpack("seed1"), m.unpack("seed0")),
    "copy over one of 0.1.0, heartbeat aside": lambda m: m.copy_over(m.unpack("study 2"), m.unpack("study 1")),
    "merge both formats": lambda m: m.merge_from_elsewhere("study 1", "study 2"),
    "merge them the other way": lambda m: m.merge_from_elsewhere("study 2", "study 1"),
    "merge the last two formats": lambda m: m.merge_from_elsewhere("study 2", "study 3"),
    "merge two methods of one name": lambda m: m.merge(m.run(0, code=0), m.run(1, code=1)),
    "merge a merged folder": lambda m: m.merge(m.unpack("both"), m.unpack("seed1")),
    "lose the records": lambda m: m.trim(m.unpack("study 1"), "records"),
    "damage a line": lambda m: m.damage(m.unpack("study 2")),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0, help="the first of the seeds")
    parser.add_argument("--steps", type=int, default=12)
    parser.add_argument("--program", default=FLPBD)
    options, faults = parser.parse_args(), Counter()
    seeds = range(options.seed, options.seed + options.seeds)
    sequences = [(name, 0, story) for name, story in STORIES.items()]
    sequences += [(f"seed {seed}", seed, lambda model: model.play(options.steps)) for seed in seeds]
    for name, seed, sequence in sequences:
        with tempfile.TemporaryDirectory() as root:
            try:
                sequence(Model(root, seed, options.program))
            except BrokenRuleError as error:
                faults[str(error).partition("\n")[0]] += 1
                print(f"{name}: {error}\n", flush=True)
    print(f"{faults.total()} of {len(sequences)} sequences break the rule", *faults.items(), sep="\n")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
