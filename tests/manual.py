"""The manual's pages, and running their fenced examples.

python -m tests.manual runs the tutorials, and writes their figures into docs/images. It needs SLURM and chromium.
"""

import contextlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import flpbd
from tests.harness import notebook_kernel

ROOT = Path(__file__).parent.parent
DOCS, README = ROOT / "docs", ROOT / "README.md"
INDEX = DOCS / "index.md"
_LISTED = [DOCS / name for name in re.findall(r"^\| \[[^]]*\]\((\w+\.md)\)", INDEX.read_text(), re.M)]
PAGES = [README, ROOT / "CONTRIBUTING.md", INDEX, *_LISTED]
PLANNER, RESEARCHER = TUTORIALS = [page for page in PAGES if page.stem.startswith("tutorial_")]
MANUAL = "".join(page.read_text() for page in PAGES)


def _blocks(pages):
    """All but formulas, and the API's signatures."""
    found = [block for page in pages for block in re.findall(r"```(\w+)\n(.*?)```", page.read_text(), re.S)]
    assert {language for language, _ in found} <= {"sh", "python", "yaml", "json", "text", "math", "py"}
    return [(language, code) for language, code in found if language not in ("math", "py")]


def _is_saved(code, folder):
    if file := re.match(r"# (\S+\.(?:yaml|py))\n(.*)", code, re.S):
        (path := folder / file[1]).parent.mkdir(parents=True, exist_ok=True)
        assert not path.exists() or path.read_text() == file[2]
        path.write_text(file[2])
    return bool(file)


def _output(command, folder, env):
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, command[-1] + done.stderr
    return done.stdout


def _prepared(programs, folder):
    shutil.copytree(ROOT / "examples", folder / "examples")
    return os.environ | {"PATH": f"{programs}:{os.environ['PATH']}"}


def run_examples(programs, folder):
    """All but the tutorials', in the order of reading, with the `flpbd` and `python` in `programs`."""
    env = _prepared(programs, folder)
    one_core = ["taskset", "-c", str(max(os.sched_getaffinity(0)))]  # each further worker takes seconds to start
    for language, code in _blocks(page for page in PAGES if page not in TUTORIALS):
        if language == "json":
            (path := folder / "depot.json").write_text(code)
            assert flpbd.solve(flpbd.read_instance(path), "od_co").objective == 65.75
        elif language != "text" and not _is_saved(code, folder):  # a text block needs a site's own scheduler or hosts
            program = {"sh": ["bash", "-ec"], "python": ["python", "-c"]}[language]
            printed = _output([*one_core, *program, code], folder, env)
            assert set(re.findall(r"^print\(.*\)  # (.*)", code, re.M)) <= set(printed.splitlines())


def run_tutorial(page, folder):
    """Its Python runs in one notebook kernel. Returns the names of the figures that it made and shows."""
    env, printed, client = _prepared(Path(sys.executable).parent, folder), "", None
    with contextlib.ExitStack() as stack:
        for language, code in _blocks([page]):
            if language == "text":
                assert missing_lines(code, printed) == [], printed
            elif language == "sh":
                printed = _output(["bash", "-ec", code], folder, env)
            elif not _is_saved(code, folder):
                client = client or stack.enter_context(notebook_kernel(folder, env))[1]
                printed = _run_cell(client, code)
    return [name for name in re.findall(r"\(images/([^)]*)\)", page.read_text()) if (folder / name).exists()]


def missing_lines(shown, printed):
    """A line that is shown may be the start of a longer one, and … stands for lines that are left out."""
    lines = [line.split() for line in printed.splitlines()]
    wanted = [line.split() for line in shown.splitlines() if line != "…"]
    return [" ".join(words) for words in wanted if not any(line[: len(words)] == words for line in lines)]


def _run_cell(client, code):
    messages = []
    reply = client.execute_interactive(code, output_hook=messages.append, timeout=400)["content"]
    assert reply["status"] == "ok", "\n".join(reply.get("traceback", []))
    return "".join(message["content"].get("text", "") for message in messages)


def write_figures():
    from playwright.sync_api import sync_playwright

    with tempfile.TemporaryDirectory() as scratch:
        for page in TUTORIALS:
            (folder := Path(scratch, page.stem)).mkdir()
            for name in run_tutorial(page, folder):
                shutil.copy(folder / name, DOCS / "images")
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            screen = browser.new_page(viewport={"width": 1180, "height": 540})
            screen.goto(Path(scratch, PLANNER.stem, "lifts", "report", "index.html").as_uri())
            screen.screenshot(path=DOCS / "images" / "decision.png")


if __name__ == "__main__":
    write_figures()
