"""Equal ways to give the calendar and the people, and each kind of bad input."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import epifit
from epifit import InputError


@pytest.fixture
def prevalence(truth, columns):
    return lambda data, **changes: epifit.sirs_prevalence(data, **{"parameters": truth} | columns | changes)


def test_a_table_of_closures_equals_the_daily_column_and_bridges_missing_days(data, closures, prevalence):
    gappy = data.drop(data.index[data["date"].between("2003-05-01", "2003-06-20")])
    assert_allclose(
        prevalence(gappy, school_closed=None, closures=closures), prevalence(data).loc[gappy.index]
    )


def test_single_dates_without_weekends_equal_the_daily_column(data, prevalence):
    dates = data.loc[data["closed"] == 1, ["area", "date"]]
    assert_allclose(
        prevalence(data, school_closed=None, closures=dates, weekends_closed=False), prevalence(data)
    )


def test_censuses_and_blanks_are_interpolated_along_straight_lines(data, prevalence):
    ends = data["date"].isin(pd.to_datetime(["2003-01-01", "2004-02-29"]))
    census = data[ends].rename(columns={"people": "Population"})
    expected = prevalence(data)
    assert_allclose(expected["population"], data["people"])
    assert_allclose(prevalence(data, population=None, census=census), expected)
    assert_allclose(prevalence(data.assign(people=data["people"].where(ends))), expected)


def test_a_census_year_is_mid_year_and_is_held_beyond_its_ends(data, prevalence):
    census = (
        data[["area", "group"]]
        .drop_duplicates()
        .merge(pd.DataFrame({"year": [2003, 2004], "population": [1e6, 1_366_000]}), how="cross")
    )
    with pytest.warns(epifit.DataWarning, match="do not span the study"):
        people = prevalence(data, population=None, census=census)["population"]
    assert_allclose(people, 1e6 + 1000 * (data["date"] - pd.Timestamp("2003-07-01")).dt.days.clip(lower=0))


def test_areas_with_different_dates_are_each_solved_as_if_alone(data, prevalence):
    north, south = (data[data["area"] == area] for area in ("north", "south"))
    north, south = north[north["date"] < "2004-01-20"], south[south["date"] > "2003-02-10"]
    alone = pd.concat([prevalence(north, series=None), prevalence(south, series=None)])
    assert_allclose(prevalence(pd.concat([north, south])), alone)


@pytest.mark.filterwarnings("ignore::epifit.StatisticalWarning")
def test_filters_and_blanks_drop_rows_but_the_epidemic_runs_through_them(data, quick, prevalence):
    broken = pd.concat([data, data.head(5).assign(area="east")], ignore_index=True)
    broken.loc[[200, 201], "admissions"] = np.nan
    fit = quick(broken, where="area != 'east'", months=[6, 7, 8, 9, 10])
    assert fit.dropped == {"outside where": 5, "outside months": len(data) - 4 * 153, "missing admissions": 2}
    rows, posterior = fit.predictions().set_index(["group", "series", "date"]), fit._posterior
    parameters = dict(zip(fit.parameters["name"], posterior.parameters[0], strict=True))
    everywhere = prevalence(data, parameters=parameters).set_index(
        pd.MultiIndex.from_frame(data[["group", "area", "date"]])
    )
    assert_allclose(next(posterior.passes(np.array([0])))[0][0], everywhere["prevalence"].loc[rows.index])


def changed(data, row, **values):
    data = data.astype({name: object if isinstance(value, str) else float for name, value in values.items()})
    data.loc[row, list(values)] = list(values.values())
    return data


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d[d["date"] != "2003-04-02"], "calendar has a gap.*area north on 2003-04-02 .2 such days"),
        (lambda d: changed(d, 7, admissions=3e7), "row.*above the population"),
        (lambda d: changed(d, 7, admissions=1.5), "not a whole number"),
        (lambda d: changed(d, 7, admissions=-1), "negative"),
        (lambda d: d[(d["area"] == "north") | (d["group"] == "child")], "'adult' is missing from area south"),
        (lambda d: d.assign(admissions=d["admissions"].where(d["group"] == "adult")), "'child' is missing"),
        (lambda d: changed(d, 7, group="senior"), "age group in 'group' is 'senior'"),
        (lambda d: d.assign(group=d["group"].where(d.index != 7)), "age group in 'group' is blank"),
        (lambda d: d.assign(closed=0), "has no closures, so sigma cannot be learnt"),
        (lambda d: d.assign(closed=1), "closed on every day"),
        (lambda d: changed(d, 7, closed=2), "'closed' is 2"),
        (lambda d: changed(d, 7, closed=1), "rows of 2003-01-08 disagree"),
        (lambda d: changed(d, 7, people=2e6), "changes by over a fifth in a day"),
        (lambda d: changed(d, 7, people=0), "population is below one"),
        (
            lambda d: d.assign(people=d["people"].where(d["area"] == "north")),
            "no population for the child group of area south",
        ),
        (lambda d: d[d["date"] < "2003-12-01"], "warms up on the first 364 days"),
        (lambda d: pd.concat([d, d.head(1)]), "repeats 2003-01-01"),
        (
            lambda d: d.assign(date=d["date"].where(d.index != 7, pd.Timestamp("2203-01-08"))),
            "gap of over ten years",
        ),
        (
            lambda d: d.assign(admissions=d["admissions"] * (d["area"] == "north")),
            r"too few days with admissions.*C\(area\)",
        ),
        (lambda d: d.assign(admissions=0), "zero on every fitted child row"),
        (lambda d: d.assign(pm25=1.0 * (d["area"] == "north")), r"'pm25' is collinear with C\(area\)"),
        (lambda d: "data.csv", "must be a pandas data frame"),
    ],
)
def test_bad_data_are_named(data, quick, spoil, message):
    with pytest.raises(InputError, match=message):
        quick(spoil(data))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sampler": "nut"}, "Did you mean 'nuts'"),
        ({"cores": 2}, "cores applies only"),
        ({"workers": 2}, "workers applies only"),
        ({"sampler": "nuts", "workers": 0}, "workers must be a whole number"),
        ({"sampler": "nuts", "workers": 1, "cores": 2}, "workers is 1 but cores, its other name, is 2"),
        ({"exposures": {"pm25": {"curve": "pspline"}}}, "no penalty"),
        ({"chains": 1}, "chains must be"),
        ({"draws": 10**6}, "over the limit"),
        ({"steps_per_day": 10**6}, "over the limit"),
        ({"priors": {"gama": {"median": 1}}}, "Did you mean 'gamma'"),
        ({"priors": {"gamma": {"sd": 1}}}, "log_sd"),
        ({"priors": {"gamma": {"median": 0}}}, "above zero"),
        ({"priors": {"gamma": 0.3}}, "Give a mapping"),
        ({"initial_infected": 0}, "dies out"),
        ({"initial_infected": 5}, "Write 1% as 0.01"),
        ({"warm_up": 2}, "warm_up must be"),
        ({"population": None}, "either population"),
        ({"school_closed": None}, "either school_closed"),
        ({"weekends_closed": True}, "applies only to a table"),
        ({"interactions": True}, "two or more exposures"),
        ({"ages": {"child": [5, 30], "adult": [19, 55]}}, "first and last age"),
        ({"ages": {"child": [5, 18], "adult": [19, 55]}, "exposures": None}, "no exposures"),
    ],
)
def test_bad_options_are_named(data, quick, changes, message):
    with pytest.raises(InputError, match=message):
        quick(data, **changes)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda c: c.rename(columns={"start": "end", "end": "start"}), "has no start"),
        (lambda c: c.assign(end="2002-01-01"), "ends before it starts"),
        (lambda c: c.rename(columns={"end": "finish"}), "no column 'end'"),
        (lambda c: c.head(1), "gap: no holiday for area south"),
        (lambda c: c.rename(columns={"area": "district"}), "'district' seems to hold areas"),
    ],
)
def test_bad_closures_are_named(data, closures, prevalence, spoil, message):
    with pytest.raises(InputError, match=message):
        prevalence(data, school_closed=None, closures=spoil(closures))


def test_areas_match_across_tables_whatever_their_case_or_leading_zeros(data, closures, prevalence):
    expected = prevalence(data)
    assert_allclose(
        prevalence(data, school_closed=None, closures=closures.replace("south", "South")), expected
    )
    coded = data.assign(area=data["area"].map({"north": "01003", "south": "48201"}))
    numbered = closures.assign(area=closures["area"].map({"north": 1003, "south": 48201}))
    assert_allclose(prevalence(coded, school_closed=None, closures=numbered), expected)
    both = {"series": ["state", "area"], "school_closed": None}
    in_state = closures.assign(state=closures["area"].where(closures["area"].isna(), "tx"))
    assert_allclose(prevalence(data.assign(state="TX"), **both, closures=in_state), expected)


def test_closures_of_an_unknown_area_are_reported(data, closures, prevalence):
    with pytest.warns(epifit.DataWarning, match="not in the study"):
        prevalence(data, school_closed=None, closures=closures.replace("south", "suoth"))


def test_prevalence_refuses_options_that_it_would_ignore(data, prevalence):
    with pytest.raises(InputError, match="Did you mean 'window'"):
        prevalence(data, windows=3)
    with pytest.raises(InputError, match="cannot be 'months'"):
        prevalence(data, months=[6])


def test_known_parameters_that_die_out_or_outrun_the_solver_are_named(data, prevalence, truth):
    with pytest.warns(epifit.StatisticalWarning, match="dies out"):
        prevalence(data, parameters=truth | {"beta0": 0.2})
    with pytest.raises(InputError, match="too fast for the solver"):
        prevalence(data, parameters=truth | {"beta0": 30, "gamma": 9})
