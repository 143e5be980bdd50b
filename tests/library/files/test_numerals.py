import pytest
from hypothesis import given
from hypothesis import strategies as st

from flpbd import InputError
from flpbd.files.numerals import Numerals


@given(
    st.integers(0, 10**12), st.sampled_from([",.", ".,", " ,", "\u202f,", "'."]), st.sampled_from(["{}", "${}", "{} €"])
)
def test_money_in_any_locale(cents, marks, unit):
    cell = unit.format(f"{cents // 100:,}.{cents % 100:02}".translate(str.maketrans(",.", marks)))
    assert Numerals([cell], ".").read("cost", cell) == cents / 100


@pytest.mark.parametrize(
    ("cell", "others", "usual_mark", "value"),
    [
        ("1,234", ["0.5"], ",", 1234),
        ("1,234", ["0,5"], ".", 1.234),
        ("1.234", ["1.000.000"], ".", 1234),
        ("1.234", ["7"], ".", 1.234),
        ("1,234", ["7"], ",", 1.234),
        ("12.3%", [], ".", 0.123),
        ("1,5E+03", [], ",", 1500),
    ],
)
def test_the_other_numbers_say_what_a_mark_means(cell, others, usual_mark, value):
    assert Numerals([cell, *others], usual_mark).read("cost", cell) == value


@pytest.mark.parametrize(
    ("cell", "others", "usual_mark"), [("1,234", ["7"], "."), ("1.234", ["7"], ","), ("1.234", ["0,5", "0.5"], ".")]
)
def test_an_ambiguous_number_is_never_guessed(cell, others, usual_mark):
    with pytest.raises(InputError, match=r"may mark decimals or thousands\. Write 1234 or"):
        Numerals([cell, *others], usual_mark).read("cost", cell)


@pytest.mark.parametrize("cell", ["", "nan", "inf", "#N/A", "1_000", "1,23,4", "1.2.3", "0x10", "٣", "12 km", "1/2"])
def test_what_is_no_number(cell):
    assert Numerals([cell], ".").read("cost", cell) is None
