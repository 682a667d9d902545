"""The spline table leaves time alone under any name. Each model is checked against its own refit."""

import numpy as np
import pandas as pd
import pytest

import epifit
from epifit import InputError

pytestmark = pytest.mark.filterwarnings("ignore::epifit.EpifitWarning")
MODEL = {"outcome": "death", "exposures": ["o3"], "series": "town"}


@pytest.fixture(scope="module")
def days(chicago):
    """Two stretches of Chicago as two towns with the same dates, shuffled, with a third of the days lost."""
    days = chicago[["death", "o3", "temp"]].tail(1600).reset_index(drop=True)
    days["town"], count = np.divmod(days.index, 800)
    days["date"] = pd.Timestamp("2001-07-01") + pd.to_timedelta(count, "D")
    dates = days["date"].dt
    return days.assign(
        counter=count + 5000 * days["town"],
        countdown=-count,
        decimal_year=(dates.year + dates.dayofyear / 366).round(2),
        julian=dates.dayofyear,
        mm=dates.month,
        week=count // 7,
        cycle=np.cos(2 * np.pi * dates.dayofyear / 365.25),
        smooth=days["temp"].rolling(30, min_periods=1).mean(),
        whole_degrees=days["temp"].round(),
    ).sample(frac=2 / 3, random_state=1)


@pytest.mark.parametrize(
    "name", ["counter", "countdown", "decimal_year", "julian", "mm", "week", "cycle", "time", "doy"]
)
def test_time_is_known_by_its_values(days, name):
    formula = f"ns({name}, 4) + ns(whole_degrees, {{0}}) + ns(lag(smooth, 1), {{0}})"
    table = epifit.spline_sensitivity(
        epifit.time_series, days, confounders=formula.format(3), df=[2], **MODEL
    )
    refit = epifit.time_series(days, confounders=formula.format(2), **MODEL)
    assert list(table["splines"]) == ["", "whole_degrees, smooth"]
    assert table.loc[1, "log_rr"] == pytest.approx(refit.effects().loc[0, "log_rr"])


@pytest.mark.parametrize("route", ["days", "records", "parquet", "sets", "parquet sets"])
def test_time_is_known_however_a_case_crossover_is_given(days, tmp_path, route):
    data, options = days, MODEL | {"confounders": "ns(counter, 8) + ns(whole_degrees, 3) + ns(smooth, 5)"}
    if route == "records":
        data, options["cases"] = days.drop(columns="death"), days[["town", "date", "death"]]
    if "sets" in route:
        data, options["sets"] = days.assign(set=days["date"].dt.strftime("%Y %m %a")), "set"
        data = data.drop(columns="date")
    if "parquet" in route:
        data.to_parquet(tmp_path / "days.parquet")
        data = tmp_path / "days.parquet"
    table = epifit.spline_sensitivity(epifit.case_crossover, data, df=[5], **options)
    assert table.loc[1, "splines"] == "whole_degrees, smooth" and table["df_model"].diff()[
        1
    ] == pytest.approx(2)


def test_a_spline_of_time_changes_only_when_named(days):
    options = MODEL | {"confounders": "ns(counter, 4)", "df": [6]}
    with pytest.raises(InputError, match=r"only splines of time \(counter\).* name it in splines"):
        epifit.spline_sensitivity(epifit.time_series, days, **options)
    table = epifit.spline_sensitivity(epifit.time_series, days, splines="counter", **options)
    assert table.loc[1, "splines"] == "counter" and table["df_model"].diff()[1] == pytest.approx(2)
