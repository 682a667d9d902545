import pandas as pd
import pytest

from epifit import DataWarning, InputError, StatisticalWarning
from impact import Distribution, read_functions

ROW = {
    "Endpoint Group": "Mortality",
    "Endpoint": "Mortality, All Cause",
    "Pollutant": "PM2.5",
    "Metric": "D24HourMean",
    "Seasonal Metric": "QuarterlyMean",
    "Metric Statistic": "Mean",
    "Study Author": "Author et al.",
    "Study Year": 2009,
    "Gender": "FEMALE",
    "Start Age": 30,
    "End Age": 99,
    "Function": "(1-(1/EXP(Beta*DELTAQ)))*Incidence*POP*A",
    "Baseline Function": "Incidence*POP*A",
    "Beta": 0.005,
    "Distribution Beta": "Normal",
    "Parameter 1 Beta": 0.001,
    "Parameter 2 Beta": None,
    "A": 0.93,
}
DAILY = {"Seasonal Metric": None, "Metric Statistic": "None"}


@pytest.fixture
def read(tmp_path):
    def read(*changes, name="functions.csv", **options):
        table = pd.DataFrame([ROW | each for each in changes])
        getattr(table, "to_csv" if name.endswith("csv") else "to_excel")(tmp_path / name, index=False)
        return read_functions(tmp_path / name, **options)

    return read


@pytest.mark.parametrize("name", ["functions.csv", "functions.xlsx"])
def test_a_row(read, name):
    (function,) = read({}, name=name)
    assert (function.name, function.ages, function.sex) == ("Author et al. 2009", (30, 99), "female")
    assert (function.time_basis, function.by_quarter, function.convert_rates) == ("annual", True, False)
    assert (function.distribution, function.constants) == (Distribution("normal", 0.005, 0.001), {"a": 0.93})


def test_rows_of_one_study_are_told_apart(read):
    names = [
        each.name.removeprefix("Author et al. 2009")
        for each in read({}, {"Start Age": 65}, {"Start Age": 65}, {"Endpoint": "Stroke"})
    ]
    assert names == [
        ", Mortality, All Cause, 30-99",
        ", Mortality, All Cause, 65-99 (1)",
        ", Mortality, All Cause, 65-99 (2)",
        ", Stroke",
    ]


def test_the_season_of_daily_rows(read):
    annual, daily, own = read({}, DAILY, DAILY | {"Months": "1 2"}, months=[5, 6])
    assert (annual.months, daily.months, own.months, daily.time_basis) == (None, (5, 6), (1, 2), "daily")
    with pytest.warns(DataWarning, match="ozone season"):
        read(DAILY | {"Pollutant": "Ozone"})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": None}, "uses A, which is empty"),
        ({"Parameter 1 Beta": None}, "needs Parameter 1 Beta"),
        ({"Distribution Beta": "Normle"}, "Did you mean 'normal'"),
        ({"Metric Statistic": "None"}, "no clear time basis"),
        ({"Geographic Area": "Counties"}, "Geographic Area"),
        ({"Start Age": 100}, "the ages are"),
        ({"Function": "(1-Beta*POP"}, "function"),
    ],
)
def test_a_bad_row_is_named(read, change, message):
    with pytest.raises(InputError, match=f"(?s)functions.csv, line 3.*{message}"):
        read({}, change)


def test_a_season_that_only_benmap_s_database_holds_is_asked_for(read):
    warm = {"Seasonal Metric": "WarmSeason_D24HourMean"}
    with pytest.warns(DataWarning, match="'WarmSeason_D24HourMean' names no months"):
        read(warm)
    assert read(warm, months=[4, 5])[0].months == (4, 5)
    with pytest.raises(InputError, match="months would change no row"):
        read({}, months=[4, 5])


def test_uncertainty_is_never_lost_in_silence(read):
    row = {("Beta (distribution type)" if key == "Distribution Beta" else key): v for key, v in ROW.items()}
    assert read_functions(pd.DataFrame([row]))[0].distribution.kind == "normal"
    with pytest.warns(DataWarning, match="no Distribution Beta"):
        read({"Distribution Beta": None})
    with pytest.warns(StatisticalWarning, match="never uses Beta"):
        read({"Function": "A*DELTAQ*POP"})
