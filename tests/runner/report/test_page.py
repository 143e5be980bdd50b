"""The report's page, in a real browser."""

import base64
import shlex
import shutil
import subprocess

import pytest

import runner
from flpbd import read_instance, write_instance
from runner.report import explorer, writing
from runner.report.writing import write_report
from tests.harness import ALONE, FLPBD
from tests.manual import ROOT
from tests.oracle import changed, irregular_instance
from tests.runner.report.test_report import HOSTILE, OUTCOMES, SMALL, dataset, solved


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


def test_the_answers_fill_one_screen_and_lead_to_the_rest(opened, forty):
    page = opened(forty)
    box = page.locator("#findings").bounding_box()
    assert box["y"] + box["height"] <= 720
    assert "38 of 40" in page.inner_text("#findings")
    assert "Brackets hold paired 95% intervals" in page.inner_text("#findings")
    links = page.eval_on_selector_all("a[href^='#']", "links => links.map(link => link.hash)")
    assert {"#unfinished", "#solves", "#policies"} <= set(links)
    ids = page.eval_on_selector_all("[id]", "all => all.map(each => `#${each.id}`)")
    assert (set(links) - set(ids), len(set(ids))) == (set(), len(ids))
    assert page.evaluate("document.documentElement.scrollHeight") < 5 * 720
    assert all(page.eval_on_selector_all("img", "images => images.map(image => image.naturalWidth > 0)"))
    assert all(note.endswith(".") for note in page.locator("summary + p, .answer").all_text_contents())
    page.click("#effort summary")
    assert "Mean CPU time (s)" in page.inner_text("#effort")
    assert "od_co" not in " ".join(page.locator("th, td, h2, h3, .answer").all_text_contents())


def seen(page):
    """What a reader has chosen, as the controls and the list show it."""
    controls = page.eval_on_selector_all("#filters :is(input, select)", "all => all.map(each => each.value)")
    folds = page.eval_on_selector_all("details[open]", "all => all.map(each => each.id)")
    return controls, folds, page.inner_text("#list"), page.inner_text("#pages"), page.text_content("#detail")


def test_back_a_reload_and_an_address_keep_the_view(opened, forty):
    page = opened(forty)
    views = [seen(page)]
    for step in (
        lambda: page.select_option("[name=status]", label="optimal"),
        lambda: page.get_by_label("Search").press_sequentially("g1 pt1"),
        lambda: page.get_by_role("button", name="Cost").click(),
        lambda: page.get_by_role("button", name="Next").click(),
        lambda: page.locator("#list tbody button").nth(3).click(),
        lambda: page.click("#findings a[href='#policy_costs']"),
    ):
        step()
        views.append(seen(page))
    assert len({repr(view) for view in views}) == len(views)
    page.goto("about:blank")
    for view in reversed(views):
        page.go_back()
        assert seen(page) == view
        if view is views[5]:
            address = page.url
            page.reload()
            assert seen(page) == view
    page.goto("about:blank")
    page.goto(address)
    assert (seen(page), 0 <= page.locator("#detail h3").bounding_box()["y"] < 100) == (views[5], True)
    page.goto(address.partition("#")[0] + "#%zz?solve=gone&page=99&sort=nothing")
    assert "This page has no solve gone." in page.inner_text("#detail")


def test_sent_alone_it_exports_every_table_and_figure(opened, forty):
    page = opened(forty)
    links = page.eval_on_selector_all("a:not([href^='#'])", "all => all.map(each => [each.download, each.href])")
    files = {path.name: path.read_bytes() for path in forty.parent.rglob("*.*") if path != forty}
    assert {name: base64.b64decode(address.partition(";base64,")[2]) for name, address in links} == files
    page.select_option("[name=status]", label="error")
    for control, start in (("a[download='unfinished.csv']", "instance,"), ("text=Export these solves", '"Instance",')):
        with page.expect_download() as download:
            page.click(control)
        lines = download.value.path().read_text("utf-8-sig").splitlines()
        assert lines[0].startswith(start) and "it <broke>" in lines[1]
    assert len(lines) == 2


def test_a_table_that_is_too_large_to_carry_says_so(opened, tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "_MOST_BYTES", 200)
    monkeypatch.setattr(writing, "_MOST_ROWS", 1)
    page = opened(write_report(dataset([*SMALL, "instance.draw=1,2,3"], OUTCOMES), tmp_path / "report", "few"))
    text = page.inner_text("#unfinished")
    assert "And 1 more rows" in text and "tables/unfinished.csv is too large for this page" in text
    assert page.get_attribute("a[download='unfinished-first-1-rows.csv']", "href").startswith("data:text/csv")


def test_a_setting_is_searched_by_its_name_and_value(opened, tmp_path):
    results = dataset([*SMALL, "scenarios.seed=0,1,10"], [OUTCOMES[0]] * 6)
    page = opened(write_report(results, tmp_path / "report", "seeds"))
    for words, seeds in {
        "seed 1": "1 1",
        "scenarios.seed=10 policy fo": "10",
        "spatial seed 0": "0 0",
        "seed 2": "",
    }.items():
        page.get_by_label("Search").fill(words)
        assert column(page, "Seed") == seeds.split()
    page.get_by_role("button", name="Clear the filters").click()
    assert (len(column(page, "Seed")), page.get_by_label("Search").input_value()) == (6, "")


def test_solves_are_sorted_filtered_searched_and_paged(opened, forty):
    page = opened(forty)
    cost = page.get_by_role("button", name="Cost")
    cost.click()
    assert column(page, "Cost")[:3] == ["100.00", "125.00", "200.00"]
    cost.click()
    assert column(page, "Cost")[:2] == ["1,220.00", "1,210.00"]
    assert page.get_by_role("button", name="Previous").is_disabled()
    for _ in range(2):
        page.get_by_role("button", name="Next").click()
    assert (column(page, "Cost")[-3:], page.inner_text("#pages span")) == (["100.00", "", ""], "Solves 31 to 40 of 40.")
    assert page.get_by_role("button", name="Next").is_disabled()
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
    assert 0 <= page.locator("#detail h3").bounding_box()["y"] < 100
    assert page.eval_on_selector("#list", "list => list.scrollWidth <= list.clientWidth")
    assert "wide" in page.get_attribute("#unfinished .scroll", "class")
    page.keyboard.press("Escape")
    assert page.is_hidden("#detail")
    assert page.evaluate("document.activeElement.closest('tr').dataset.row") == "1"
    page.set_viewport_size({"width": 720, "height": 1000})
    page.select_option("[name=status]", label="optimal")
    page.emulate_media(media="print")
    assert (page.is_hidden("#filters"), page.is_visible("#effort table")) == (True, True)
    assert "Filtered from 40 by Status optimal." in page.inner_text("#pages")
    assert page.evaluate("document.documentElement.scrollWidth") == 720


def test_a_planners_page_opens_on_the_decision_and_a_solves_command_repeats_it(opened, sweep):
    place = shutil.copytree(ROOT / "examples" / "depots", sweep.cwd / "my depots' $files")
    instance, today = read_instance(place), sweep.cwd / "today.csv"
    today.write_text("customer,facility\n" + "".join(f"{name},Centre\n" for name in instance.customer_ids))
    settings = ["rules.max_open=1,2", "method.benders.groups=3", "recipe.external_factor=0.5", "limits.time=77"]
    sweep.call("run", "instance=files", f"instance.path={place}", "policy=fo,ro", f"today={today}", *settings, ALONE)
    page = opened(runner.write_report(sweep.root))
    result = sweep.dataset().sel(policy="ro", rules_max_open=2).squeeze()
    names = " and ".join(result.facility_id.values[result.open == 1])
    assert result.objective == sweep.dataset().objective.min()
    box, first = page.locator("#findings").bounding_box(), page.inner_text("#findings")
    assert (box["y"] + box["height"] <= 720, first.startswith(f"Open {names}\n")) == (True, True)
    for figure in (result.objective, result.today_cost - result.objective, result.cvar_95, result.fitted_cost):
        assert f"{figure.item():.2f}" in first
    assert "Under RO." in first and "CPU" not in first
    sections = page.eval_on_selector_all(".question", "all => all.map(each => each.id)")
    assert (sections[:2], sections[-1], page.locator("#solver table").count()) == (["where", "what_if"], "solver", 1)
    assert "γ" not in page.text_content("main") and page.locator("#map img").count() == 2

    page.get_by_label("Search").fill(names.split()[-1])
    page.locator("#list tbody button").last.click()
    for label in ("Map of the plan", "Map of today"):
        assert page.get_by_label(label).locator("circle").count() == 8
        assert page.get_by_label(label).locator(".name").all_text_contents() == list(instance.facility_ids)
    assert page.get_by_label("Cost and bound over CPU time").is_visible()
    assert f"setup\t{result.setup_cost.item():.2f}" in page.inner_text("#detail")
    assert "Bakery" in page.inner_text("#detail")
    page.click("#detail .copy button")
    assert page.inner_text("#detail .copy span").strip() == "Copied."
    program, *arguments = shlex.split(page.inner_text("#detail code"))
    assert (program, subprocess.run([FLPBD, *arguments], cwd=sweep.cwd).returncode) == ("flpbd", 0)
    again = runner.open_results(sweep.cwd / arguments[-1].removeprefix("out="))
    assert (again.objective.item(), again.time_limit.item()) == (result.objective.item(), 77)


def test_the_commands_of_two_reports_have_their_own_folders(opened, forty, tmp_path):
    folders = set()
    for report in (forty, write_report(dataset([*SMALL, "scenarios.count=7"], OUTCOMES[:2]), tmp_path / "report", "")):
        page = opened(report)
        page.locator("#list tbody button").first.click()
        folders.add(page.inner_text("#detail code").split()[-1])
    assert len(folders) == 2


def test_users_text_stays_text(opened, tmp_path):
    ids = {"facility_ids": ["</script><script>document.title=1</script>", "<!--\x01"]}
    sites = {"facility_sites": [[0, 0], [1, 1]], "customer_sites": [[0, 1]] * 3}
    write_instance(changed(irregular_instance(0, m=2, n=3), **ids, **sites), tmp_path / f"{HOSTILE}.json")
    outcome = OUTCOMES[2] | {"message": HOSTILE, "sites": [[0, 0], [1, 1], *[[0, 1]] * 3]}
    files = dataset(["instance=files", f"instance.path={tmp_path}", "policy=fo"], [outcome])
    page = opened(write_report(files, tmp_path / "report", HOSTILE))
    page.locator("#list tbody button").click()
    assert page.title() == f"{HOSTILE}: flpbd report"
    assert page.inner_text("#unfinished td") == page.inner_text("#list td") == HOSTILE
    assert ids["facility_ids"][0] in page.inner_text("#detail")
    assert page.locator("#detail img, main script").count() == 0
    assert page.eval_on_selector("#map img", "image => image.naturalWidth > 0")


def test_a_page_that_cannot_hold_all_says_so_and_keeps_what_needs_attention(opened, tmp_path, monkeypatch):
    monkeypatch.setattr(explorer, "MOST_SOLVES", 3)
    monkeypatch.setattr(explorer, "MOST_DETAILS", 1)
    page = opened(write_report(dataset([*SMALL, "instance.draw=1,2,3"], OUTCOMES), tmp_path / "report", "few"))
    assert column(page, "Status") == ["optimal", "time limit", "error"]
    assert "The page holds 3 of all 6" in page.inner_text("#pages")
    for row, words in enumerate(["no room", "Cost parts", "It has no plan."]):
        page.locator("#list tbody button").nth(row).click()
        assert words in page.inner_text("#detail")
