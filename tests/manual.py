"""The manual's pages, and running their fenced examples."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import flpbd

ROOT = Path(__file__).parent.parent
README = ROOT / "README.md"
PAGES = [README, *(ROOT / page for page in dict.fromkeys(re.findall(r"\((docs/\w+\.md)\)", README.read_text())))]
MANUAL = "".join(page.read_text() for page in PAGES)


def run_examples(programs, folder):
    """In the order of reading, with the `flpbd` and `python` in `programs`."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    env = os.environ | {"PATH": f"{programs}:{os.environ['PATH']}"}
    one_core = ["taskset", "-c", str(max(os.sched_getaffinity(0)))]  # each further worker takes seconds to start
    # A text block needs a site's own scheduler or hosts.
    blocks = [block for block in re.findall(r"```(\w+)\n(.*?)```", MANUAL, re.S) if block[0] != "text"]
    assert {language for language, _ in blocks} == {"sh", "python", "yaml", "json"}
    for language, code in blocks:
        if language == "yaml":
            name, _, text = code.removeprefix("# ").partition("\n")
            (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
            assert not path.exists() or path.read_text() == text
            path.write_text(text)
        elif language == "json":
            (path := folder / "depot.json").write_text(code)
            assert flpbd.solve(flpbd.read_instance(path), "od_co").objective == 65.75
        else:
            command = ["bash", "-ec", code] if language == "sh" else ["python", "-c", code]
            done = subprocess.run([*one_core, *command], cwd=folder, env=env, capture_output=True, text=True)
            assert done.returncode == 0, code + done.stderr
            assert set(re.findall(r"^print\(.*\)  # (.*)", code, re.M)) <= set(done.stdout.splitlines())
