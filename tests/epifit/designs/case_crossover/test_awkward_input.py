import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

from epifit import DataWarning, FitError, InputError, StatisticalWarning, case_crossover


@pytest.fixture
def sets():
    random = np.random.default_rng(0)
    table = pd.DataFrame({"set": np.repeat(np.arange(60), 4), "case": np.tile([1, 0, 0, 0], 60)})
    return table.assign(
        x=random.normal(size=240), z=random.normal(size=240), sex=np.repeat(random.choice(["f", "m"], 60), 4)
    )


def fit_sets(table, **options):
    return case_crossover(table, **{"sets": "set", "outcome": "case", "exposures": ["x"]} | options)


def test_sets_with_no_case_or_no_referent_are_counted_and_change_nothing(sets, same):
    extra = pd.DataFrame({"set": [100, 100, 101, None], "case": [0, 0, 1, 1], "x": [9.0, -9, 50, 1]})
    with pytest.warns(DataWarning, match="2 rows are in sets with no case, and 1 cases have no referent"):
        fitted = fit_sets(pd.concat([sets, extra]))
    same(fitted, fit_sets(sets))
    assert fitted.dropped == {"in a set with no event": 2, "in a set with no referent": 1, "missing set": 1}


@pytest.mark.parametrize("term", ["sex", "C(sex)", "sqrt(set)", "ns(set, 2)"])
def test_a_confounder_constant_within_sets_is_named_and_left_out(sets, same, term):
    with pytest.warns(DataWarning, match="constant within every set") as caught:
        fitted = fit_sets(sets, confounders=f"z + {term}")
    assert term in str(caught[0].message)
    same(fitted, fit_sets(sets, confounders="z"))


@pytest.mark.parametrize("term", ["C(weekday)", "cos(2 * pi * time / 7)"])
def test_what_the_calendar_matches_is_left_out_even_through_rounding(fit, same, towns, term):
    with pytest.warns(DataWarning, match="constant within every set"):
        same(fit(towns, confounders=f"temp + {term}"), fit(towns, confounders="temp"))


def test_a_spline_inside_another_adds_nothing(fit, towns):
    # The quintiles are among the knots of the larger one.
    both, larger = (
        fit(towns, confounders=each) for each in ("ns(ozone, 5) + ns(ozone, 20)", "ns(ozone, 20)")
    )
    assert both.df_model == larger.df_model == 21
    assert both.log_likelihood == pytest.approx(larger.log_likelihood, abs=1e-7)


def test_an_exposure_that_cannot_be_estimated_is_named(sets):
    with pytest.raises(InputError, match="'annual' is constant within every set"):
        fit_sets(sets.assign(annual=sets["set"] / 7), exposures=["x", "annual"])
    with pytest.raises(InputError, match="'x' is collinear with w"):
        fit_sets(sets.assign(w=2 * sets["x"] + sets["set"]), confounders="z + w")
    with pytest.raises(InputError, match="x: the values are too large"):
        fit_sets(sets.assign(x=1e200 * sets["x"]))


@pytest.mark.parametrize("column", ["x", "z"])
@pytest.mark.parametrize("separated_sets", [60, 3])
def test_separation_names_the_term(sets, column, separated_sets):
    sets[column] = sets["case"] * (sets["set"] < separated_sets)
    with pytest.raises(FitError, match=f"estimate for {column} is infinite"):
        fit_sets(sets, exposures={"x": {"increment": 1}}, confounders="z")


def test_one_wild_referent_gives_the_estimate_without_it(sets):
    sets["x"] += sets["case"]
    wild = sets.copy()
    wild.loc[1, "x"] = -1e6
    expected = fit_sets(sets.drop(index=1)).summary.loc["x", "coefficient"]
    assert fit_sets(wild).summary.loc["x", "coefficient"] == pytest.approx(expected, rel=1e-6)


def test_strata_of_thousands_of_rows_solve_the_score_equation():
    random = np.random.default_rng(1)
    x = random.normal(size=(3, 5000))
    counts = random.poisson(np.exp(0.5 * x))
    fitted = fit_sets(
        pd.DataFrame({"set": np.repeat([1, 2, 3], 5000), "case": counts.ravel(), "x": x.ravel()})
    )
    expected = counts.sum(axis=1, keepdims=True) * softmax(fitted.summary.loc["x", "coefficient"] * x, axis=1)
    assert ((counts - expected) * x).sum() == pytest.approx(0, abs=1e-6)


def test_several_cases_in_a_matched_set_draw_a_note_on_breslow(sets):
    with pytest.warns(StatisticalWarning, match="Breslow"):
        fit_sets(sets.assign(set=sets["set"] // 2))


def test_cases_with_no_exposure_are_counted_by_reason(fit, same, towns, deaths):
    strays = pd.DataFrame(
        {
            "town": [99, 99, 1, 1, None],
            "date": pd.to_datetime(["2001-03-03"] * 2 + ["1990-01-01", None, "2001-03-03"]),
        }
    )
    with pytest.warns(DataWarning) as caught:
        fitted = fit(towns, cases=pd.concat([deaths, strays]))
    assert "2 cases are left out because the exposure table has no rows for their town: 99" in str(
        caught[0].message
    )
    assert "1 cases are left out because the exposure table has no row for their date" in str(
        caught[1].message
    )
    same(fitted, fit(towns))
    assert fitted.dropped_events["with no date or place"] == 2
    assert fitted.events + sum(fitted.dropped_events.values()) == len(deaths) + len(strays)
    assert fitted.rows + sum(fitted.dropped.values()) == len(towns)


def test_a_blank_count_among_the_cases_is_not_passed_over(fit, towns):
    cases = towns.assign(deaths=towns["deaths"].mask(towns.index == 7))
    with pytest.warns(DataWarning, match="row 7: 'deaths' is blank"):
        fit(towns, cases=cases, outcome="deaths")


def test_place_codes_match_with_and_without_their_leading_zeros(fit, same, towns, deaths):
    same(fit(towns.assign(town=towns["town"].map("{:05}".format)), cases=deaths), fit(towns))


def test_no_usable_case_says_why(fit, towns, deaths):
    with pytest.raises(InputError, match="at a place with no exposure data"):
        fit(towns, cases=deaths.assign(town=deaths["town"] + 100))
    with pytest.raises(InputError, match="No set has both"):
        fit(towns, cases=deaths[:0])
    with pytest.raises(InputError, match="No set has both"):
        fit(towns[:0], cases=deaths)


def test_a_subgroup_that_cannot_be_fitted_is_named_and_left_out(fit, towns, deaths):
    cases = deaths.assign(sex=["x", *[None] * 9, *deaths["sex"][10:]])
    with pytest.warns(DataWarning) as caught:
        assert list(fit(towns, cases=cases, by="sex").groups) == ["f", "m"]
    assert "no 'sex'" in str(caught[0].message) and "sex = x is left out" in str(caught[1].message)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"confounders": "temp + C(sex)"}, "'sex' is a column of the cases"),
        ({"where": "age > 80 or pm > 20"}, "mixes 'age'"),
        ({"referents": "symetric"}, "Did you mean 'symmetric'"),
        ({"referents": "symmetric", "family": "quasipoisson"}, "time-stratified"),
        ({"referents": "symmetric", "cluster": "date"}, "cluster by place"),
        ({"family": "negative-binomial"}, "family cannot be"),
        ({"cluster": "coast", "exposures": ["pm", "ozone"]}, "too few for 2 exposure"),
        ({"errors": "hac"}, "errors cannot be"),
        ({"errors": "cluster"}, "go together"),
        ({"weights": "age"}, "weights apply to matched sets"),
        ({"sets": "town"}, "matched already"),
        ({"cases": None}, "no events"),
        ({"below": {"no2": 5}}, "below: 'no2' is not an exposure"),
        ({"split": {"pm": 20}, "exposures": {"pm": {"curve": "pspline"}}}, "make the exposure linear"),
        ({"split": 25}, "by exposure"),
        ({"meta_smoothing": 1}, "at least 2"),
        ({"meta_smoothing": 5, "cluster": "town"}, "independent"),
        ({"by": "sexx"}, "Did you mean 'sex'"),
    ],
)
def test_what_would_be_wrong_or_ignored_is_refused(fit, towns, deaths, options, message):
    with pytest.raises(InputError, match=message):
        fit(towns, **{"cases": deaths} | options)


def test_matched_sets_refuse_lags_and_uneven_weights(sets):
    with pytest.raises(InputError, match="Lag the column beforehand"):
        fit_sets(sets, exposures={"x": {"lags": (0, 1)}})
    with pytest.raises(InputError, match="row 0.*'n' varies within a set"):
        fit_sets(sets.assign(n=1 + sets["case"]), weights="n")


@pytest.mark.parametrize(("name", "other"), [("age", "the data"), ("time", "the calendar")])
def test_a_name_that_means_one_thing_in_the_cases_and_another_in_the_days_is_refused(
    fit, towns, deaths, name, other
):
    with pytest.raises(InputError, match=f"'{name}' is .* {other} has .* Rename"):
        fit(towns.assign(age=70), cases=deaths.assign(time=12), where=f"{name} < 80")


def test_a_name_on_which_both_tables_agree_chooses_days(fit, same, towns, deaths):
    cases = deaths.merge(towns[["town", "date", "sky"]]).assign(
        month=lambda each: each["date"].dt.strftime("%m")
    )
    model = {"by": "sky", "where": "month > 2"}
    same(fit(towns, cases=cases, **model), fit(towns, **model))


@pytest.mark.parametrize("option", [{"cluster": "age"}, {"offset": "age"}, {"exposures": ["age"]}])
def test_a_column_of_the_cases_is_refused_where_it_cannot_serve(fit, towns, deaths, option):
    with pytest.raises(InputError, match=f"{next(iter(option))}: 'age' is a column of the cases"):
        fit(towns, cases=deaths, **option)


@pytest.mark.filterwarnings("ignore:The dispersion")
def test_referents_after_the_end_of_follow_up_are_warned_of_with_a_filter_that_works(
    fit, same, towns, deaths
):
    cases = deaths[deaths["date"] <= "2001-09-10"]
    with pytest.warns(DataWarning, match="cover fewer days .* to 2001-09-10") as caught:
        fit(towns, cases=cases)
    where = str(caught.pop(DataWarning).message).split('"')[1]
    same(fit(towns, cases=cases, where=where), fit(towns[towns["date"] <= "2001-09-10"]))


def test_a_penalised_curve_is_fitted_in_a_subgroup_that_misses_its_last_knots(fit, towns):
    """Where it has data, the subgroup's curve agrees with its straight line, which is the truth."""
    days, curve = towns.assign(low=towns["pm"] < 22), {"pm": {"curve": "pspline"}}
    curved, straight = (
        fit(days, by="low", exposures=each).groups["True"].curve(at=20, reference=10).iloc[0]
        for each in (curve, ["pm"])
    )
    assert abs(curved["log_rr"] - straight["log_rr"]) < straight["se"]


@pytest.fixture
def pairs():
    table = pd.DataFrame({"set": np.arange(200) // 2, "deaths": np.arange(200) % 2})
    return table.assign(pm=np.random.default_rng(0).normal(size=200))


PAIRS = {"sets": "set", "series": None, "confounders": None, "exposures": ["pm"]}


def test_matched_sets_lose_no_row_for_a_date_that_nothing_uses(fit, same, pairs):
    same(fit(pairs.assign(date=np.where(pairs["deaths"], "2001-05-01", None)), **PAIRS), fit(pairs, **PAIRS))


def test_cases_and_referents_coded_2_and_1_are_warned_of(fit, pairs):
    with pytest.warns(DataWarning, match="recode it as 0 and 1"):
        fit(pairs.assign(deaths=pairs["deaths"] + 1), **PAIRS)
