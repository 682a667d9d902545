import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from epifit import DataWarning, InputError
from epifit.terms.evaluate import evaluate, matching_rows
from epifit.terms.formula import Formula
from epifit.terms.variables import Variables

TABLE = pd.DataFrame(
    {
        "date": pd.to_datetime(["2020-12-24", "2020-12-25", "2020-12-26", "2021-01-01"]),
        "x": [1.0, 2.0, np.nan, 4.0],
        "PM2.5": [10, 20, 30, 40],
        "wind speed": [1, 1, 2, 2],
        "class": ["a & b", "c", None, "c"],
        "zip": ["01001", "01003", "01001", "20001"],
    }
)
NAN = np.nan


def variables(**options):
    return Variables(TABLE, date="date", **options)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("PM2.5 / `wind speed`", [10, 20, 15, 20]),
        ("2 * x^2", [2, 8, NAN, 32]),
        ("np.sqrt(x * x)", [1, 2, NAN, 4]),
        ("round(PM2.5 / 20)", [0, 1, 2, 2]),  # halves go to even, as in R
        ("lag(PM2.5, 1)", [NAN, 10, 20, NAN]),
        ("lag(PM2.5, 0, 1)", [NAN, 15, 25, NAN]),
        ("ifelse(x > 1, log(x - 1), 0)", [0, 0, NAN, np.log(3)]),
        ("time", [0, 1, 2, 8]),
        ("weekday", [3, 4, 5, 4]),
        ("doy", [359, 360, 361, 1]),
        ("day_of_season", [54, 55, 56, 62]),  # 1 November is day 1
        ("season_year", [2020] * 4),
        ("holiday('US')", [0, 1, 0, 1]),
        ("holiday('GB')", [0, 1, 1, 1]),
    ],
)
def test_expressions_give_the_values_worked_by_hand(text, expected):
    assert_array_equal(evaluate(text, variables(months=[11, 12, 1, 2]), option="offset"), expected)


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ("x > 1 & PM2.5 < 40", [1]),
        ("x != 2", [0, 3]),
        ("!(x == 2)", [0, 3]),
        ("x > 1 or PM2.5 == 30", [1, 2, 3]),
        ("1 < x <= 4", [1, 3]),
        ("class == 'a & b'", [0]),
        ("class not in ['c']", [0]),
        ("PM2.5 %in% c(10, 40)", [0, 3]),
        ("zip == 1001", [0, 2]),
        ("zip == '01003'", [1]),
        ("'2020-12-25' < date", [2, 3]),
        ("is_missing(x) | is_missing(class)", [2]),
    ],
)
def test_filters_keep_the_rows_where_they_are_known_to_be_true(where, rows):
    assert np.flatnonzero(matching_rows(where, variables())).tolist() == rows


def test_a_misspelt_label_in_a_filter_warns():
    with pytest.warns(DataWarning, match="never 'C'. Did you mean 'c'"):
        matching_rows("class != 'C'", variables())


def test_a_data_column_wins_over_the_calendar():
    assert evaluate("year", Variables(TABLE.assign(year=7), date="date"), option="offset").tolist() == [7] * 4


def test_a_holiday_replaces_its_weekday():
    (factor,) = Formula("weekday_or_holiday('US')").evaluate(variables()).values()
    assert factor.levels[factor.codes].tolist() == ["Thursday", "holiday", "Saturday", "holiday"]


@pytest.mark.parametrize(
    "code",
    [
        "open('{}', 'w')",
        "__import__('pathlib').Path('{}').touch()",
        "I(open('{}', 'w'))",
        "ns(x, df=open('{}', 'w'))",
        "I(x.tofile('{}'))",
        "np.save('{}', x)",
        "I([open('{}', 'w') for _ in x])",
        "I((lambda: open('{}', 'w'))())",
        "I(f\"{{open('{}', 'w')}}\")",
        "eval(\"open('{}', 'w')\")",
    ],
)
def test_formulas_and_filters_cannot_run_python(code, tmp_path):
    text = code.format((tmp_path / "ran").as_posix())
    with pytest.raises(InputError):
        Formula(text).evaluate(variables())
    with pytest.raises(InputError):
        matching_rows(text, variables())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x", "only the terms on the right"),
        ("x - 1", "intercept cannot be removed"),
        ("ns(x, 3", "cannot read"),
        ("1e308 : 1e999", "Use a smaller one"),
        ("ns(x)", "needs df or knots"),
        ("ns(x, 2.5)", "whole number"),
        ("log(ns(x, 3))", "must be a term"),
        ("offset(log(x))", "Use the option"),
        ("holiday('Atlantis')", "ISO code"),
        ("*".join(f"v{i}" for i in range(40)), "number of terms"),
        ("(x + PM2.5 + zip)**999999", "number of terms"),
        ("(" * 60 + "x" + ")" * 60, "nesting"),
        ("x + " * 5000 + "x", "length"),
        ("I(" + "x + " * 1000 + "x)", "confounders"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_formulas_are_explained(formula, message):
    with pytest.raises(InputError, match=message):
        Formula(formula).evaluate(variables())


NAMES = "x PM2.5 class zip date time ns( poly( C( lag( I( log( round( where( holiday( cross_basis( df= lags="
MARKS = "( ) ) ) [ ] { } , , + - * / : ** ^ == < & | ! ~ ` ' . % 0 1 3 1e999 'c' 'US' in not None"
PIECES = [*NAMES.split(), *MARKS.split(), " "]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=9).map("".join))
@pytest.mark.filterwarnings("ignore::epifit.EpifitWarning")
def test_any_text_gives_one_value_a_row_or_an_input_error(text):
    try:
        for factor in Formula(text).evaluate(variables()).values():
            assert len(factor.codes if hasattr(factor, "codes") else factor.window) == len(TABLE)
    except InputError:
        pass
    try:
        assert matching_rows(text, variables()).shape == (len(TABLE),)
    except InputError:
        return


def test_codes_that_are_mostly_digits_match_quoted_text():
    causes = Variables(pd.DataFrame({"cause": ["410", "411", "412", "I21"]}))
    assert matching_rows("cause in ['410', 'I21']", causes).tolist() == [True, False, False, True]
    assert matching_rows("cause >= 'I00'", causes).tolist() == [False, False, False, True]
    with pytest.raises(InputError, match="'I21' .* is not a number"):
        matching_rows("cause > '99'", causes)


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("I((x - 5)^2)", "I((x - 5) ** 2)"),
        ("ns((x / 10)^2, 3)", "ns((x / 10) ** 2, 3)"),
        ("I(x^(1 / 3))", "I(x ** (1 / 3))"),
        ("{(-x)^2}", "(-x) ** 2"),
        ("I((x & y) == 0)", "I((x and y) == 0)"),
    ],
)
def test_brackets_beside_rs_operators_keep_their_meaning(written, read):
    assert set(Formula(f"(a + {written})^2").terms) == {("a",), (read,), ("a", read)}
