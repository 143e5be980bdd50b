import re
from pathlib import Path

from runner.commands.run import new_request
from runner.config.overrides import parse_overrides
from tests.harness import TINY, Sweep

ROOT = Path(__file__).parent.parent


def test_the_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page = "".join((ROOT / "docs" / name).read_text() for name in ("results.md", "report.md"))
    Path("depot.json").write_text(re.search(r"```json\n(.*?)```", page, re.S)[1])
    Sweep(tmp_path / "sweeps" / "demo", cwd=tmp_path).call("run", *TINY)
    for example in re.findall(r"```python\n(.*?)```", page, re.S):
        exec(example, {})
    printed = capsys.readouterr().out
    assert "cpu_time" in printed
    assert "optimal 65.75 Plan(open=(1,), assignment=(1, 1, 1))" in printed


def test_every_setting_is_documented():
    manual = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    config = new_request(parse_overrides(["cluster=slurm"])).config
    keys = [key for name, value in config.items() for key in (value if isinstance(value, dict) else [name])]
    assert [key for key in keys if key != "kind" and not re.search(rf"[`.]{key}[`.]", manual)] == []
