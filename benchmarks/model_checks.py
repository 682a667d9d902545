"""How often the checks of a fit warn: on sound simulated models, and on models with one planted flaw."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from timing import parser, sized

import epifit

Random = np.random.Generator


def persistent(random: Random, shape: tuple[int, ...], memory: float) -> np.ndarray:
    """Autoregressive noise of unit variance along the last axis."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=shape))


def daily(
    random: Random,
    *,
    places: int = 1,
    years: int | None = None,
    mean: float | None = None,
    dispersion: float | None = None,
    season: float = 0.15,
    outbreaks: float = 0,
    shocks: float = 0,
    heat_wave: float = 0,
) -> pd.DataFrame:
    """Counts with a seasonal, persistent and skewed exposure. What is not given varies from study to study."""
    days = 365 * (years or random.choice([1, 2, 5]))
    mean = mean or random.choice([0.5, 3, 20, 150])
    dispersion = dispersion or random.choice([1, 1.3, 2.5])
    winter = np.cos(2 * np.pi * np.arange(days) / 365.25)
    regional, local = persistent(random, (days,), 0.6), persistent(random, (places, days), 0.6)
    pm = 20 * np.exp(random.choice([0.3, 0.6]) * (0.5 * winter + 0.8 * regional + 0.6 * local))
    log_risk = 0.001 * pm + season * winter + outbreaks * persistent(random, (places, days), 0.7)
    log_risk += shocks * random.normal(size=days)
    log_risk[:, np.argsort(pm[0])[-3:]] += heat_wave
    means = mean * np.exp(log_risk)
    if dispersion > 1:
        means = random.gamma(means / (dispersion - 1), dispersion - 1)
    return pd.DataFrame(
        {
            "date": np.tile(pd.date_range("2010-01-01", periods=days), places),
            "place": np.repeat(np.arange(places), days),
            "pm": pm.ravel(),
            "deaths": random.poisson(means).ravel(),
        }
    )


def spline(days: pd.DataFrame, per_year: int = 7) -> str:
    return f"ns(time, {per_year * (days['date'].nunique() // 365)})"


def fit(design: Callable[..., epifit.Fit], days: pd.DataFrame, **options: Any) -> epifit.Fit:
    usual = {"outcome": "deaths", "exposures": ["pm"], "series": "place", "family": "quasipoisson"}
    return design(days, **usual | options)


def series(random: Random, *, per_year: int = 7, options: Any = None, **truth: Any) -> epifit.Fit:
    days = daily(random, **truth)
    confounders = f"C(place) + {spline(days, per_year)}" if per_year else None
    return fit(epifit.time_series, days, **{"confounders": confounders} | (options or {}))


def crossover(random: Random, **truth: Any) -> epifit.Fit:
    return fit(epifit.case_crossover, daily(random, **truth))


def records(random: Random) -> epifit.Fit:
    days = daily(random, places=20, years=1, mean=0.2, dispersion=1)
    cases = days.loc[days.index.repeat(days["deaths"]), ["date", "place"]]
    return epifit.case_crossover(days.drop(columns="deaths"), cases=cases, exposures=["pm"], series="place")


def pooled(random: Random, **truth: Any) -> epifit.Fit:
    days = daily(random, places=10, years=2, **truth)
    return fit(partial(epifit.fit_pooled, epifit.time_series), days, confounders=spline(days))


def people(random: Random, *, mistyped: bool = False) -> epifit.Fit:
    size = random.choice([300, 1_000, 5_000])
    pm = 10 * np.exp(random.choice([0.3, 0.6]) * random.normal(size=size))
    time = random.exponential(40 * np.exp(-0.02 * pm))
    if mistyped:
        pm[np.argmax(time)] = 999
    table = pd.DataFrame({"pm": pm, "exit": np.minimum(time, 10), "died": (time < 10).astype(int)})
    return epifit.cohort(table, outcome="died", exit="exit", exposures=["pm"])


SUMMERS = {"months": [5, 6, 7, 8, 9], "confounders": "C(year) + ns(day_of_season, 3)"}
SOUND: dict[str, Callable[[Random], epifit.Fit]] = {
    "Time series, 7 df a year": series,
    "Time series, month indicators": partial(series, options={"confounders": "C(year):C(month)"}),
    "Time series, summers only": partial(series, years=5, options=SUMMERS),
    "Time series, one day in three": partial(series, options={"where": "time % 3 == 0"}),
    "Time series, negative binomial": partial(
        series, dispersion=2.5, options={"family": "negative-binomial"}
    ),
    "Time series, a curve": partial(
        series, options={"exposures": {"pm": {"curve": {"kind": "ns", "df": 3}}}}
    ),
    "Time series, 8 places and subgroups": partial(series, places=8, years=2, options={"by": "place"}),
    "Case-crossover, counts": crossover,
    "Case-crossover, records in 20 places": records,
    "10 cities, pooled": pooled,
    "Cohort": people,
}
LARGE = {"years": 5, "mean": 50}
FLAWED: dict[str, tuple[str, Callable[[Random], epifit.Fit]]] = {
    "No control for season, any size": ("season", partial(series, per_year=0)),
    "No control for season": ("season", partial(series, per_year=0, **LARGE)),
    "52 df a year, any size": ("excess_control", partial(series, per_year=52, years=2)),
    "Outbreaks": ("autocorrelation", partial(series, outbreaks=0.15, **LARGE)),
    "Outbreaks, case-crossover": ("autocorrelation", partial(crossover, outbreaks=0.15, **LARGE)),
    "Three deadly days": ("influence", partial(series, heat_wave=0.7, **LARGE)),
    "Three deadly days, case-crossover": ("influence", partial(crossover, heat_wave=0.7, **LARGE)),
    "Shared shocks": ("shared_dates", partial(series, places=8, years=2, mean=20, shocks=0.1)),
    "Shared shocks, case-crossover": (
        "shared_dates",
        partial(crossover, places=8, years=2, mean=20, shocks=0.1),
    ),
    "Shared shocks, pooled": ("shared_dates", partial(pooled, mean=20, shocks=0.1)),
    "One exposure mistyped, cohort": ("influence", partial(people, mistyped=True)),
}


def warns(study: Callable[[Random], epifit.Fit], seed: int) -> bool:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        study(np.random.default_rng(seed))
    return any(str(each.message).startswith("Model check") for each in caught)


def catches(check: str, study: Callable[[Random], epifit.Fit], seed: int) -> bool:
    return study(np.random.default_rng(seed)).to_dict()["checks"][check]["status"] == "warned"


def main() -> None:
    parser(__doc__).parse_args()
    sound, flawed = sized((100, 30), toy=(1, 1))
    warnings.simplefilter("ignore")
    print(f"Sound simulated models that get any warning from the checks, of {sound} each")
    for kind, (name, study) in enumerate(SOUND.items()):
        share = np.mean([warns(study, kind * sound + seed) for seed in range(sound)])
        print(f"  {name:<42}{share:7.1%}", flush=True)
    print(f"Planted flaws that the right check catches, of {flawed} each")
    for kind, (name, (check, study)) in enumerate(FLAWED.items()):
        share = np.mean([catches(check, study, kind * flawed + seed) for seed in range(flawed)])
        print(f"  {name:<42}{share:7.1%}", flush=True)


if __name__ == "__main__":
    main()
