"""The report's page, in a real browser."""

import os
import shlex
import shutil
import subprocess

import pytest
from playwright.sync_api import sync_playwright

import runner
from flpbd import write_instance
from runner.report import explorer
from runner.report.writing import write_report
from tests.harness import ALONE, FLPBD
from tests.manual import ROOT
from tests.oracle import changed, irregular_instance
from tests.runner.test_report import HOSTILE, OUTCOMES, SMALL, dataset, solved

_OFFLINE = ["--host-resolver-rules=MAP * ~NOTFOUND", "--disable-quic", "--disable-background-networking"]


@pytest.fixture(scope="module")
def browser():
    if (program := shutil.which("chromium")) is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_OFFLINE)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a copy of the page alone, and fails the test on a script's error or a request for anything else."""
    faults, page = [], browser.new_page(viewport={"width": 1280, "height": 720})
    page.on("pageerror", faults.append)
    page.on("request", lambda request: request.url.endswith("alone.html") or faults.append(request.url))

    def visit(report):
        page.goto(shutil.copy(report, tmp_path / "alone.html").as_uri(), timeout=120_000)
        return page

    yield visit
    page.close()
    assert faults == []


@pytest.fixture(scope="module")
def forty(tmp_path_factory):
    outcomes = [*OUTCOMES, *(solved(900 + 10 * k, 1, 1) for k in range(33))]
    return write_report(
        dataset([*SMALL, "instance.draw=range(1,21)"], outcomes), tmp_path_factory.mktemp("forty"), "40"
    )


def column(page, heading):
    place = page.locator("#list th").all_inner_texts().index(heading)
    return page.locator(f"#list td:nth-child({place + 1})").all_inner_texts()


def test_the_findings_fill_one_screen_and_lead_to_the_rest(opened, forty):
    page = opened(forty)
    box = page.locator("#findings").bounding_box()
    assert box["y"] + box["height"] <= 720
    assert "38 of 40" in page.inner_text("#findings")
    links = page.eval_on_selector_all("a[href^='#']", "links => links.map(link => link.hash)")
    assert {"#unfinished", "#solves", "#cost_structure"} <= set(links)
    assert [link for link in links if page.locator(link).count() != 1] == []
    assert all(page.eval_on_selector_all("img", "images => images.map(image => image.naturalWidth > 0)"))
    assert all(note.endswith(".") for note in page.locator("section > h2 + p").all_inner_texts())
    assert "Mean CPU time (s)" in page.inner_text("#effort")
    assert "od_co" not in " ".join(page.locator("th, td, h2").all_inner_texts())


def test_solves_are_sorted_filtered_searched_and_paged(opened, forty):
    page = opened(forty)
    cost = page.get_by_role("button", name="Cost")
    cost.click()
    assert column(page, "Cost")[:3] == ["100.00", "125.00", "200.00"]
    cost.click()
    assert column(page, "Cost")[:2] == ["1,220.00", "1,210.00"]
    for _ in range(3):
        page.get_by_role("button", name="Next").click()
    assert (column(page, "Cost")[-3:], page.inner_text("#pages span")) == (["100.00", "", ""], "Solves 31 to 40 of 40.")
    page.select_option("[name=status]", label="time limit")
    assert (column(page, "Policy"), column(page, "Gap (%)")) == (["FO"], ["25.00"])
    page.select_option("[name=status]", label="any")
    for words, statuses in (("od_co d3-g", ["error"]), ("<BROKE>", ["error"]), ("nothing", [])):
        page.get_by_label("Search").fill(words)
        assert column(page, "Status") == statuses


def test_it_works_by_keyboard_on_a_phone_and_on_paper(opened, forty):
    page = opened(forty)
    page.set_viewport_size({"width": 360, "height": 640})
    page.locator("#list th button").last.focus()
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    assert "OD-CO" in page.inner_text("#detail h3")
    assert page.evaluate("[document.activeElement.id, document.documentElement.scrollWidth]") == ["detail", 360]
    page.keyboard.press("Escape")
    assert page.is_hidden("#detail")
    assert page.evaluate("document.activeElement.closest('tr').dataset.row") == "1"
    page.set_viewport_size({"width": 720, "height": 1000})
    page.emulate_media(media="print")
    assert page.is_hidden("#filters")
    assert page.evaluate("document.documentElement.scrollWidth") == 720


def test_a_chosen_solve_shows_all_and_its_command_repeats_it(opened, sweep):
    place = shutil.copytree(ROOT / "examples" / "depots", sweep.cwd / "my depots' $files")
    settings = ["rules.max_open=1,2", "method.benders.groups=3", "recipe.external_factor=0.5", "limits.time=77"]
    sweep.call("run", "instance=files", f"instance.path={place}", "policy=fo,ro", *settings, ALONE)
    page = opened(runner.write_report(sweep.root))
    page.locator("#list tbody button").last.click()
    result = sweep.dataset().sel(policy="ro", rules_max_open=2).squeeze()
    assert page.get_by_label("Map of the plan").locator("circle").count() == 8
    assert page.get_by_label("Cost and bound over CPU time").is_visible()
    assert f"setup\t{result.setup_cost.item():.2f}" in page.inner_text("#detail")
    assert "Bakery" in page.inner_text("#detail details")
    program, *arguments = shlex.split(page.inner_text("#detail code"))
    assert (program, subprocess.run([FLPBD, *arguments], cwd=sweep.cwd).returncode) == ("flpbd", 0)
    again = runner.open_results(sweep.cwd / "again-4")
    assert (again.objective.item(), again.time_limit.item()) == (result.objective.item(), 77)


def test_users_text_stays_text(opened, tmp_path):
    ids = {"facility_ids": ["</script><script>document.title=1</script>", "<!--"]}
    sites = {"facility_sites": [[0, 0], [1, 1]], "customer_sites": [[0, 1]] * 3}
    write_instance(changed(irregular_instance(0, m=2, n=3), **ids, **sites), tmp_path / f"{HOSTILE}.json")
    outcome = OUTCOMES[2] | {"message": HOSTILE, "sites": [[0, 0], [1, 1], *[[0, 1]] * 3]}
    files = dataset(["instance=files", f"instance.path={tmp_path}", "policy=fo"], [outcome])
    page = opened(write_report(files, tmp_path / "report", HOSTILE))
    page.locator("#list tbody button").click()
    assert page.title() == f"{HOSTILE}: flpbd report"
    assert page.inner_text("#unfinished td") == page.inner_text("#list td") == HOSTILE
    assert ids["facility_ids"][0] in page.inner_text("#detail details")
    assert page.locator("#detail img, #detail script").count() == 0


def test_a_page_that_cannot_hold_all_says_so_and_keeps_what_needs_attention(opened, tmp_path, monkeypatch):
    monkeypatch.setattr(explorer, "MOST_SOLVES", 3)
    monkeypatch.setattr(explorer, "MOST_DETAILS", 1)
    page = opened(write_report(dataset([*SMALL, "instance.draw=1,2,3"], OUTCOMES), tmp_path / "report", "few"))
    assert column(page, "Status") == ["optimal", "time limit", "error"]
    assert "The page holds 3 of all 6" in page.inner_text("#pages")
    for row, words in enumerate(["no room", "Cost parts", "It has no plan."]):
        page.locator("#list tbody button").nth(row).click()
        assert words in page.inner_text("#detail")
