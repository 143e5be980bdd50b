import numpy as np
import pandas as pd
import pytest

import flpbd
from flpbd import InputError
from flpbd.files.correlations import read_matrix

INSTANCE = flpbd.generate(2, 3).replace(customer_ids=["Ann", "Zürich", "007"])
VALUES = [[1, -0.25, 0.5], [-0.25, 1, 0.125], [0.5, 0.125, 1]]
CLEAN = "id,Ann,Zürich,007\nAnn,1,-0.25,0.5\nZürich,-0.25,1,0.125\n007,0.5,0.125,1\n"


def read(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "matrix.csv").write_bytes(text.encode(encoding))
    return read_matrix(path)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("id", ""),
        CLEAN.replace("id,", ""),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("\n", ";;\r\n"),
        "Correlations of 2025,,,\n\n" + CLEAN.replace("0.5", "50%").replace("-", "\u2212"),
        ",007,ann,Zürich\nZürich,0.125,-0.25,1\nAnn,0.5,1,-0.25\n007,1,0.5,0.125",
        "id\tAnn\tZürich\t007\nAnn\t1\nZürich\t-0.25\t1\n007\t0.5\t0.125\t1\n",
        ",,,,\n" + "".join(f",{line}\n" for line in CLEAN.replace("id", "").splitlines()),
    ],
    ids=["pandas", "R", "German", "title", "another order", "lower half", "margins"],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_table_as_people_save_it_is_the_same_matrix(text, encoding, tmp_path):
    matrix = read(tmp_path, text, encoding)
    assert (matrix.among(INSTANCE).tolist(), matrix.digest) == (VALUES, read(tmp_path, CLEAN).digest)


@pytest.mark.parametrize("margin", [0, 2])
def test_a_workbook_is_too(margin, tmp_path):
    frame = pd.DataFrame(VALUES, INSTANCE.customer_ids, INSTANCE.customer_ids)
    frame.to_excel(path := tmp_path / "matrix.xlsx", startrow=margin, startcol=margin)
    assert read_matrix(path).among(INSTANCE).tolist() == VALUES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("Ann,1,", "Ann,0.9,"), "'Ann' with 'Ann' is 0.9. Make it 1"),
        (CLEAN.replace("Ann,1,-", "Ann,1,"), "0.25, but -0.25 the other way round. Make it symmetric"),
        (CLEAN.replace("0.5", "1.5"), "Line 2, under '007', is '1.5'. Give a correlation from -1 to 1"),
        (CLEAN.replace("0.5", "NaN"), "is 'NaN'"),
        (CLEAN.replace("0.5", ""), "'Ann' with '007' is blank"),
        (CLEAN.replace("0.25", "0.9").replace("0.125", "0.9"), "not positive semidefinite.*by 0.646 or less"),
        (CLEAN.rpartition("007")[0], "2 rows and 3 columns"),
        (CLEAN.replace("\n007", "\nAnn"), "'Ann', which has come before"),
        (CLEAN.replace("Ann", "Bo"), "lacks the customers 'Ann'"),
        ("1,0,0\n0,1,0\n0,0,1", "ids along its top"),
        ("no table", "no table"),
    ],
)
def test_what_is_no_correlation_matrix_is_refused(text, message, tmp_path):
    with pytest.raises(InputError, match=f"matrix.csv: .*{message}"):
        read(tmp_path, text).among(INSTANCE)


def test_a_singular_matrix_makes_customers_call_together_or_never_so(tmp_path, caplog):
    path = read(tmp_path, ",Ann,Zürich,007,Bo\nAnn,1\nZürich,1,1\n007,-1,-1,1\nBo,0,0,0,1").path
    sample = flpbd.resample(INSTANCE.replace(demand_probability=0.5), {"name": "matrix", "path": path})
    assert {tuple(np.sort(each.calls)) for each in sample.scenarios} == {(0, 1), (2,)}
    assert "no customer 'Bo'" in caplog.text
