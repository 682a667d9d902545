"""A fit handed to statsmodels or lifelines is the same model there. All data are simulated."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import epifit

pytestmark = pytest.mark.filterwarnings("ignore::epifit.EpifitWarning")
DAILY = {"outcome": "deaths", "series": "city", "exposures": {"o3": {"lags": (0, 1)}, "no2": {}}}
COX = {"outcome": "died", "exit": "exit", "exposures": ["pm25", "no2"], "confounders": "ns(bmi, 2)"}


def assert_same(fit, library="statsmodels"):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        other = getattr(fit, f"to_{library}")()
    if library == "lifelines":
        names, coefficients, errors = other.params_.index, other.params_, other.standard_errors_
        other.print_summary()
    else:
        names, coefficients, errors = other.model.exog_names, other.params, other.bse
        assert fit.summary.index[0] in str(other.summary())
    width, se = len(fit.summary), fit.summary["se"].to_numpy()
    assert list(names[:width]) == list(fit.summary.index)
    assert_allclose(np.asarray(coefficients)[:width] / se, fit.summary["coefficient"] / se, atol=1e-5)
    assert_allclose(np.asarray(errors)[:width], se, rtol=1e-5)
    return other


@pytest.mark.parametrize("family", ["poisson", "quasipoisson", "negative-binomial"])
@pytest.mark.parametrize(
    "errors", [{}, {"cluster": "week"}, {"errors": "hac"}, {"hac_lags": 9, "months": [1, 2, 3, 5, 6, 7]}]
)
def test_a_time_series_is_the_same_glm(days, family, errors):
    confounders = "ns(time, 3) + C(city):temp + C(city) + C(weekday)"
    fit = epifit.time_series(
        days, **DAILY, confounders=confounders, family=family, offset="log(people)", **errors
    )
    result = assert_same(fit)
    assert result.deviance == pytest.approx(fit.deviance)
    # The trace of a hat matrix is the number of columns.
    assert result.get_influence().hat_matrix_diag.sum() == pytest.approx(len(fit.summary))


@pytest.mark.parametrize(
    ("design", "options"), [(epifit.time_series, {}), (epifit.case_crossover, {"referents": "symmetric"})]
)
def test_the_design_matrix_holds_the_data_under_its_own_index(days, design, options):
    fit = design(
        days, **DAILY, confounders="temp + C(temp > 20)", where="no2 < 30", interactions=True, **options
    )
    matrix = fit.design_matrix()
    assert list(matrix.columns) == list(fit.summary.index) and len(matrix) == fit.rows
    assert list(matrix.index) == [label for label in days.index if label in matrix.index]
    o3 = (days["o3"] + days.sort_values("date").groupby("city")["o3"].shift()) / 2
    expected = days.assign(o3=o3, product=o3 * days["no2"]).loc[matrix.index]
    assert_allclose(matrix[["o3", "temp", "o3:no2"]], expected[["o3", "temp", "product"]], atol=1e-8)
    assert (matrix.filter(like="C(temp").iloc[:, 0] == (expected["temp"] > 20)).all()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"referents": "symmetric"},
        {"family": "quasipoisson", "offset": "log(people)"},
        {"cluster": "month_in_city"},
        {"offset": "log(people)", "below": {"no2": 30}},
    ],
)
def test_a_case_crossover_of_counts_is_the_same_model(make_days, options):
    days = make_days(days=200, mean=1.0)
    days["month_in_city"] = days["city"] + days["date"].dt.month.astype(str)
    # statsmodels would drop these sets, whose counts are all equal.
    days.loc[days["date"].dt.month == 2, "deaths"] = 1
    assert_same(epifit.case_crossover(days, **DAILY, confounders="ns(temp, 2) + C(temp > 20)", **options))


def test_case_records_their_subgroups_and_matched_sets_convert(make_days):
    days = make_days(days=120, mean=2.0)
    cases = days.loc[days.index.repeat(days["deaths"]), ["city", "date"]]
    cases["sex"] = np.random.default_rng(0).choice(["F", "M"], len(cases))
    fit = epifit.case_crossover(days, cases=cases, series="city", exposures="o3", by="sex")
    assert assert_same(fit.groups["F"]).model.endog.sum() == (cases["sex"] == "F").sum()
    sets = days.assign(set=np.arange(len(days)) // 4, case=np.arange(len(days)) % 4 == 0)
    sets["copies"] = sets["set"] % 3 + 1
    assert_same(epifit.case_crossover(sets, sets="set", outcome="case", weights="copies", exposures="o3"))


@pytest.mark.parametrize("library", ["statsmodels", "lifelines"])
@pytest.mark.parametrize("whole_years", [False, True])
@pytest.mark.parametrize("options", [{}, {"entry": "entry", "strata": "sex"}])
def test_a_cohort_is_the_same_cox_model(make_people, library, whole_years, options):
    assert_same(epifit.cohort(make_people(whole_years=whole_years), **COX, **options), library)


@pytest.mark.parametrize("library", ["statsmodels", "lifelines"])
def test_start_stop_rows_on_dates_before_1970_convert(people, library):
    middle = (people["entry"] + people["exit"]) / 2
    rows = pd.concat(
        [people.assign(exit=middle, died=0), people.assign(entry=middle, pm25=people["pm25"] - 2)]
    )
    for name in ("entry", "exit"):
        rows[name] = pd.Timestamp("1910-01-01") + pd.to_timedelta((365 * rows[name]).round(), unit="D")
    assert_same(epifit.cohort(rows, **COX, entry="entry", by="sex").groups["F"], library)


def test_clustered_cox_errors_are_matched_or_warned_of(people):
    fit = epifit.cohort(people, **COX, cluster="town", strata="sex")
    fitter = assert_same(fit, "lifelines")
    assert fitter.check_assumptions(fitter.training_data, p_value_threshold=1e-9) == []
    late = epifit.cohort(people, **COX, cluster="town", entry="entry")
    assert "dependence within groups" in str(assert_same(late).summary())
    with pytest.warns(
        epifit.StatisticalWarning, match=r"lifelines does not give .* errors are 0\.\d+ to 1\.\d+ times"
    ):
        fitter = late.to_lifelines()
    assert_allclose(
        fitter.standard_errors_, epifit.cohort(people, **COX, entry="entry").summary["se"], rtol=1e-5
    )


def test_clusters_that_divide_sets_are_warned_of(make_days):
    fit = epifit.case_crossover(make_days(days=120), **DAILY, cluster="date")
    with pytest.warns(
        epifit.StatisticalWarning, match=r"statsmodels does not give .* 0\.8\d+ to 0\.\d+ times ours"
    ):
        fit.to_statsmodels()


def test_what_has_no_counterpart_is_refused(days, tmp_path, monkeypatch):
    fit = epifit.time_series(days, **DAILY)
    days.to_parquet(tmp_path / "days.parquet")
    curved = epifit.time_series(days, **DAILY | {"exposures": {"o3": {"curve": "pspline"}}})
    assert list(curved.design_matrix()) == list(curved.summary.index)
    for call, message in [
        (fit.to_lifelines, "this fit is of days. Use to_statsmodels"),
        (curved.to_statsmodels, "cannot fit the penalised curve of o3"),
        (epifit.fit_pooled(epifit.time_series, days, **DAILY).design_matrix, "convert each of its groups"),
        (epifit.case_crossover(tmp_path / "days.parquet", **DAILY).to_statsmodels, "give data frames"),
    ]:
        with pytest.raises(epifit.InputError, match=message):
            call()
    monkeypatch.setattr("epifit.base.limits.CONVERTED_VALUES", 5000)
    with pytest.raises(epifit.InputError, match="over the limit of 5,000. Each set takes a column"):
        epifit.case_crossover(days, **DAILY, family="quasipoisson").to_statsmodels()


def test_a_later_change_to_the_data_is_never_passed_on(days, people):
    fits = [
        epifit.time_series(days, **DAILY),
        epifit.case_crossover(days, **DAILY),
        epifit.cohort(people, **COX),
    ]
    before = [pickle.loads(pickle.dumps(fit)).design_matrix() for fit in fits]
    for table in (days, people):
        table.loc[table.index[:50], "no2"] *= 2
    for fit, matrix in zip(fits, before, strict=True):
        try:
            pd.testing.assert_frame_equal(fit.design_matrix(), matrix)
        except epifit.InputError as error:
            assert "has been changed since this fit was made" in str(error)
