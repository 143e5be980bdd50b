import os
import subprocess
import time
from pathlib import Path

import pytest

from runner.cli import main
from runner.commands.run import new_request
from runner.config.overrides import parse_overrides
from tests.harness import FLPBD

STUDY = Path(__file__).parents[2] / "cases" / "ordinary" / "yaml-walltime" / "study"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, text):
    (path := Path("conf", name)).parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def test_times_and_accounts_in_yaml_mean_what_they_do_on_the_command_line(capsys):
    assert main(["submit", "--config-dir", str(STUDY), "cluster=site", "--dry-run"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert {"#SBATCH --time=12:00:00", "#SBATCH --time=2-00:00:00", "#SBATCH --account=0123"} <= set(lines)


@pytest.mark.parametrize(
    ("line", "override"),
    [
        ("limits: {time: 1:30:00}", "limits.time=1:30:00"),
        ("limits: {time: [1:30, 2:00]}", "limits.time=90,120"),
        ("scenarios: {seed: [010, 08]}", "scenarios.seed=10,8"),
        ("out: 2025.10", "out=2025.10"),
        ("out: no", "out=no"),
        ("out: 1_000", "out=1_000"),
        ("out: &name 0x1F", "out=0x1F"),
    ],
)
def test_other_values_that_yaml_would_change(line, override):
    write("sweep/mine.yaml", line)
    write("sweep/empty.yaml", "tries: 3")
    ours, theirs = (
        new_request(parse_overrides(["config_dir=conf", *overrides]))
        for overrides in (["sweep=mine"], ["sweep=empty", override])
    )
    assert (ours.grid, ours.config["out"]) == (theirs.grid, theirs.config["out"])


def test_what_a_config_folder_has_in_vain_is_named(capsys):
    write("cluster/site.yaml", "defaults: [slurm]\nhydra: {run: {dir: x}}\n")
    write("trainer/mine.yaml", "a: 1")
    write("cluster/other.yaml.txt", "a: 1")
    main(["run", "--config-dir", "conf", "--dry-run"])
    errors = capsys.readouterr().err
    assert ["under hydra: are not used" in errors, "'cluster/other.yaml.txt', 'trainer/mine.yaml'" in errors] == [
        True
    ] * 2
    write("cluster/site.yaml", "defaults: [slurm]\nextra_directives:\n  - #SBATCH --qos=long\n")
    assert main(["run", "--config-dir", "conf", "cluster=site", "--dry-run"]) == 2
    assert "takes #SBATCH --qos=long for a comment" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "folder"),
    [
        (["out=runs/${policy}", "policy=fo"], "runs/fo"),
        (["-m", "out=${policy}", "policy=fo,ro"], "fo-ro"),
        (["--multirun", "out=${hydra:runtime.cwd}/${now:%Y}"], time.strftime("%Y")),
    ],
)
def test_hydras_habits(arguments, folder, capsys):
    assert main(["run", *arguments, "--dry-run"]) == 0
    assert f"Folder:  {Path(folder).resolve()}\n" in capsys.readouterr().out


def test_habits_that_cannot_work_are_named(capsys):
    assert main(["run", "--cfg", "job"]) == 2
    assert "--dry-run" in capsys.readouterr().err
    env = os.environ | {"PYTHONOPTIMIZE": "1", "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run([FLPBD, "run", "scenarios.seed=range(0,3)"], env=env, capture_output=True, text=True)
    assert (done.returncode, "PYTHONOPTIMIZE" in done.stderr) == (2, True)
