"""Small simulated studies for `interval_coverage.py`. Each says which of its 95% intervals hold the truth."""

import numpy as np
import pandas as pd

import epifit
import impact

SLOPE = 0.004
"""The true log relative risk for one unit of pm."""
LINE = {"pm": {"start": 10, "increment": 10}}
Random = np.random.Generator
Held = dict[str, bool]


def holds(row: pd.Series, truth: float) -> bool:
    return bool(row["lower"] <= truth <= row["upper"])


def holds_slope(fit: epifit.Fit) -> bool:
    return holds(fit.joint_effect(), np.exp(10 * SLOPE))


def calendar(places: int, days: int) -> pd.DataFrame:
    dates = pd.date_range("2001-01-01", periods=days)
    return pd.DataFrame({"place": np.repeat(np.arange(places), days), "date": np.tile(dates, places)})


def counts(random: Random, mean: pd.Series, extra_variance: pd.Series | float) -> np.ndarray:
    """Poisson counts about gamma means, so that the variance is the mean plus `extra_variance`."""
    return random.poisson(random.gamma(mean**2 / extra_variance, extra_variance / mean))


def seasonal_city(random: Random) -> tuple[pd.DataFrame, pd.Series]:
    """Two years in which both pm and deaths peak in winter, and each day's expected deaths."""
    days = calendar(1, 730)
    winter = np.cos(2 * np.pi * np.arange(len(days)) / 365)
    days["pm"] = random.gamma(4, 3 * np.exp(0.2 * winter))
    return days, 30 * np.exp(0.1 * winter + SLOPE * days["pm"])


def series(random: Random) -> Held:
    days, mean = seasonal_city(random)
    outcomes = {
        "poisson": random.poisson(mean),
        "quasipoisson": counts(random, mean, 0.8 * mean),
        "negative-binomial": counts(random, mean, mean**2 / 40),
    }
    model = {"outcome": "deaths", "exposures": LINE, "confounders": "ns(time, 14)"}
    return {
        f"Time series, {family}": holds_slope(
            epifit.time_series(days.assign(deaths=deaths), family=family, **model)
        )
        for family, deaths in outcomes.items()
    }


def case_crossover(random: Random) -> Held:
    days, mean = seasonal_city(random)
    fit = epifit.case_crossover(days.assign(deaths=random.poisson(mean)), outcome="deaths", exposures=LINE)
    return {"Case-crossover": holds_slope(fit)}


def cohort(random: Random) -> Held:
    size = 1000
    people = pd.DataFrame({"age": random.normal(0, 1, size), "clinic": np.arange(size) % 100})
    people["pm"] = random.gamma(4, 3 * np.exp(0.2 * people["age"]))
    lifetime = random.exponential(25 / np.exp(0.5 * people["age"] + SLOPE * people["pm"]))
    people = people.assign(exit=np.minimum(lifetime, 10), died=(lifetime < 10).astype(int))
    fit = epifit.cohort(
        people, outcome="died", exit="exit", exposures=LINE, confounders="age", strata="clinic"
    )
    return {"Cohort": holds_slope(fit)}


def shared_shocks(random: Random) -> Held:
    """Six cities share most of each day's pm, and a shock to that day's deaths with an sd of 11%."""
    places, length = 6, 365
    days = calendar(places, length)
    days["pm"] = np.tile(random.gamma(3, 3, length), places) + random.gamma(1, 3, len(days))
    shock = np.tile(random.normal(0, 0.11, length), places)
    days["deaths"] = random.poisson(30 * np.exp(SLOPE * days["pm"] + shock))
    model = {"outcome": "deaths", "exposures": LINE, "series": "place", "confounders": "C(place)"}
    return {
        "Six series that share shocks": holds_slope(epifit.time_series(days, **model)),
        "The same, clustered by date": holds_slope(epifit.time_series(days, cluster="date", **model)),
    }


def clusters(random: Random) -> Held:
    days = calendar(1, 600)
    days["pm"] = random.gamma(4, 3, len(days))
    days["deaths"] = random.poisson(30 * np.exp(SLOPE * days["pm"]))
    day = np.arange(len(days))
    groupings = {
        "6 equal clusters": day % 6,
        "50 equal clusters": day % 50,
        "50 clusters, three with 84% of the days": np.where(day < 94, 3 + day % 47, day % 3),
    }
    model = {"outcome": "deaths", "exposures": LINE, "cluster": "group"}
    return {
        name: holds_slope(epifit.time_series(days.assign(group=group), **model))
        for name, group in groupings.items()
    }


def pooled(random: Random, *, cities: int) -> Held:
    """Cities of 10 to 60 deaths a day, whose slopes vary about as much as each is uncertain (I² near 65%)."""
    days = calendar(cities, 200)
    days["pm"] = random.gamma(4, 3, len(days))
    sizes, slopes = np.linspace(10, 60, cities), random.normal(SLOPE, 0.0027, cities)
    days["deaths"] = random.poisson(sizes[days["place"]] * np.exp(slopes[days["place"]] * days["pm"]))
    fit = epifit.fit_pooled(epifit.time_series, days, outcome="deaths", exposures=LINE, series="place")
    # The second stage alone, since the cities' own fits would be the same.
    adjusted = epifit.meta_analysis(fit.meta.estimates, fit.meta.within, knapp_hartung=True)
    return {
        f"{cities} cities pooled by REML": holds_slope(fit),
        f"{cities} cities, with Knapp-Hartung": holds(adjusted.summary.iloc[0], SLOPE),
    }


def pooled_vectors(random: Random) -> Held:
    """Six estimates of three correlated coefficients whose means are zero. The interval is of their sum."""
    shape = 0.5 + 0.5 * np.eye(3)
    within = np.linspace(0.3, 1.8, 6)[:, None, None] * shape
    estimates = [random.multivariate_normal(np.zeros(3), each + 1.5 * np.eye(3)) for each in within]
    names = {False: "6 estimates of 3 coefficients, by REML", True: "6 estimates of 3, with Knapp-Hartung"}
    fits = {name: epifit.meta_analysis(estimates, within, knapp_hartung=used) for used, name in names.items()}
    return {name: holds(fit.effects({"sum": np.ones(3)}).iloc[0], 0) for name, fit in fits.items()}


def cases_avoided(random: Random) -> Held:
    """A cut of 30%: on the fitted days, and in four cells with those days' concentrations times a factor."""
    days, mean = seasonal_city(random)
    fit = epifit.time_series(
        days.assign(deaths=random.poisson(mean)), outcome="deaths", exposures=LINE, confounders="ns(time, 14)"
    )
    scenario = {"pm": {"percent": 30}}
    own_truth = (mean * -np.expm1(-SLOPE * 0.3 * days["pm"])).sum()

    cells = pd.DataFrame({"Column": [1, 2, 3, 4], "Row": 1})
    air = np.outer([0.5, 1, 1.5, 2], days["pm"][:365])
    people, rate = 1e6, 0.01
    on_grid = impact.on_grid(
        fit.response(endpoint="Mortality"),
        baseline={"pm": impact.Surface(pd.MultiIndex.from_frame(cells), air)},
        scenario=scenario,
        population=cells.assign(AgeRange="0TO99", Population=people),
        incidence=cells.assign(Endpoint="Mortality", StartAge=0, EndAge=99, Value=rate),
    )
    grid_truth = people * rate / 365 * -np.expm1(-SLOPE * 0.3 * air).sum()
    return {
        "Cases avoided on the series": holds(impact.on_series(fit, scenario, draws=500).total, own_truth),
        "Cases avoided on a grid": holds(on_grid.summary.iloc[0], grid_truth),
    }


def concave(pm: pd.Series | np.ndarray | float) -> np.ndarray:
    return 0.06 * np.log(pm)


def concave_city(random: Random, length: int) -> pd.DataFrame:
    """pm has its 2nd percentile at 3, its median at 11 and its upper quartile near 15."""
    days = calendar(1, length).assign(pm=random.gamma(4, 3, length))
    return days.assign(deaths=random.poisson(30 * np.exp(concave(days["pm"]))))


def penalised(random: Random) -> Held:
    days, held = concave_city(random, 1500), {}
    for unconditional, name in ((False, "Penalised curve"), (True, "Penalised curve, unconditional")):
        curve = {"kind": "pspline", "unconditional": unconditional}
        fit = epifit.time_series(days, outcome="deaths", exposures={"pm": {"curve": curve}})
        for place, at in (("low end", 3.0), ("middle", 15.0)):
            truth = np.exp(concave(at) - concave(11))
            held[f"{name}: {place}"] = holds(fit.curve(at=at, reference=11).iloc[0], truth)
    return held


def meta_smoothed(random: Random) -> Held:
    days, held = concave_city(random, 4000), {}
    for unconditional, name in ((False, "Meta-smoothed band"), (True, "Meta-smoothed band, unconditional")):
        exposures = {"pm": {"curve": {"kind": "pspline", "unconditional": unconditional}, "start": 11}}
        table = epifit.case_crossover(
            days, outcome="deaths", exposures=exposures, meta_smoothing=8
        ).meta_smoothed
        for place, at in (("low end", 3.0), ("middle", 15.0)):
            row = table.loc[(table["concentration"] - at).abs().idxmin()]
            truth = concave(row["concentration"]) - concave(11)
            held[f"{name}: {place}"] = holds(row, np.exp(truth))
            if not unconditional:
                published = abs(row["log_rr"] - truth) <= 1.96 * row["inverse_variance_se"]
                held[f"Meta-smoothed, published error: {place}"] = published
    return held
