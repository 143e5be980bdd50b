import openpyxl
import pandas as pd
import pytest

from runner.store.record_file import read_record_file
from tests.harness import Sweep, wait_for
from tests.manual import PLANNER, RESEARCHER, missing_lines, run_tutorial


def test_a_line_that_was_not_printed_is_noticed():
    assert missing_lines("cost 12.5\n…\ncost  12\nsaving 3", "cost   12.5  a day\nsaving 3.1") == [
        "cost 12",
        "saving 3",
    ]


def test_the_planners_tutorial_prints_and_makes_what_it_shows(tmp_path):
    assert run_tutorial(PLANNER, tmp_path) == ["map.png"]
    assert "Customers" in openpyxl.load_workbook(tmp_path / "plan.xlsx").sheetnames
    assert "Open Centre, Harbour, Hillside and Ring Road" in (tmp_path / "lifts/report/index.html").read_text()
    by_price = pd.read_csv(tmp_path / "lifts/report/tables/cost_by_scale_outsourcing_cost.csv").query(
        "policy == 'cd_co'"
    )
    assert by_price.facilities.tolist() == ["Centre", *["Centre, Harbour, Hillside, Ring Road"] * 2]


@pytest.mark.usefixtures("slurm")
def test_the_researchers_tutorial_prints_and_makes_what_it_shows(tmp_path):
    sweep = Sweep(tmp_path / "fairness")
    try:
        assert run_tutorial(RESEARCHER, tmp_path) == ["fairness.png"]
        wait_for(lambda: not sweep.jobs() + sweep.jobs("-driver"))
    finally:
        sweep.clean_up()
    (pilot,) = sweep.folder.records.glob("*-local.log")
    assert (len({record.cell for record in read_record_file(pilot)}), len(sweep.ended())) == (8, 64)
    assert r"Extra cost (\%)" in (tmp_path / "fairness.tex").read_text()
