"""The manual as a site, in a real browser with no network."""

import shutil
import subprocess
import sys

from tests.manual import DOCS, PAGES


def build(source, out):
    command = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", source, out]
    return subprocess.run(command, capture_output=True, text=True)


def test_it_has_every_page_and_searches_and_typesets_offline(browser, tmp_path):
    assert (done := build(DOCS, tmp_path)).returncode == 0, done.stderr
    faults, page = [], browser.new_page(viewport={"width": 1280, "height": 720})
    page.on("pageerror", faults.append)
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url))
    page.goto((tmp_path / "index.html").as_uri())
    assert page.locator(".sidebar-tree .toctree-l1").count() == sum(each.parent == DOCS for each in PAGES) - 1

    page.fill("input[name=q]", "walltime")
    page.keyboard.press("Enter")
    page.locator("ul.search a", has_text="Run on a cluster").first.click()
    page.wait_for_url("**/cluster.html*")

    page.goto((tmp_path / "methods.html").as_uri())
    assert "$" not in page.inner_text("article") and "\\" not in page.inner_text("article")
    base, index = (each.bounding_box() for each in page.locator(".formula msub").first.locator("> *").all())
    assert index["y"] + index["height"] > base["y"] + base["height"]
    page.close()
    assert faults == []


def test_a_broken_link_fails_the_build(tmp_path):
    (source := tmp_path / "docs").mkdir()
    shutil.copy(DOCS / "conf.py", source)
    shutil.copytree(DOCS / "theme", source / "theme")
    (source / "page.md").write_text("# Page\n\n## Here\n")
    links = {"gone.md": "[a](gone.md)", "there": "[a](page.md#there)", "nowhere": "[a](#nowhere)"}
    links |= {"lost.py": "[a](../lost.py)", "blank.png": "![a](blank.png)", "": "[a](page.md#here)"}
    (source / "index.md").write_text("# Index\n\n## Pages\n\n| [Page](page.md) |\n\n" + "\n\n".join(links.values()))
    done = build(source, tmp_path / "site")
    assert done.returncode != 0
    assert [name for name in links if name not in done.stderr] == []
    assert done.stderr.count("WARNING") == len(links) - 1
