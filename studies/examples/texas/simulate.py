"""Make the simulated admissions, school closures and censuses of the texas study.

Only the areas' names and the effects marked Table S2 come from Eggo et al. Populations, calendars,
weather, influenza and PM2.5 are made up to be of a plausible size.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import epifit

YEARS = range(2003, 2010)
TRUTH = {"beta0": 0.74, "alpha_ac": 0.1, "alpha_aa": 0.3, "sigma": 0.55, "gamma": 0.36, "omega": 0.05}
# People aged 5 to 55 in 2000, their share of children, growth to 2010, and Table S2's child and adult baselines.
AREAS = {
    "Austin": (1_000_000, 0.25, 0.32, 0.0, 0.0),
    "Beaumont": (270_000, 0.28, -0.02, 0.45, 0.99),
    "Corpus Christi": (290_000, 0.30, 0.02, 2.74, 0.79),
    "Dallas": (4_000_000, 0.29, 0.20, 1.15, 0.40),
    "El Paso": (500_000, 0.34, 0.14, 1.52, -0.03),
    "Houston": (3_600_000, 0.30, 0.22, 0.21, 0.10),
    "McAllen": (420_000, 0.38, 0.34, 1.27, -0.14),
    "San Antonio": (1_250_000, 0.30, 0.22, 1.68, 0.28),
}
# Table S2, in admissions per million a day, for children and then adults.
BASELINE, TIME, FLU, TMIN = (-0.61, 0.95), (-0.00001, -0.00013), (0.11, 0.31), (-0.025, -0.020)
WEEKDAYS = ((0.91, 0.51, 0.23, 0.07, 0, -0.47, 0.01), (0.46, 0.30, 0.20, 0.14, 0, -0.31, -0.22))
# Table S2 gives 0.020 with no unit. We read it as per cold in a thousand people, summed over four days.
PREVALENCE = 0.020 * 4 * 1000
PM25 = (0.05, 0.01)  # ours: Table S2 has no pollutant


def monday(year: int, month: int, count: int) -> pd.Timestamp:
    return pd.date_range(f"{year}-{month}-01", periods=count, freq="W-MON")[-1]


def closures(random: np.random.Generator) -> pd.DataFrame:
    """From 2007 the school year starts on the fourth Monday of August; before, a week or two sooner."""
    day, rows = pd.Timedelta(days=1), []
    for area in AREAS:
        rows.append((area, "winter", pd.Timestamp(YEARS[0], 1, 1), monday(YEARS[0], 1, 1) - day))
        for year in YEARS:
            start = monday(year, 8, 4 if year >= 2007 else int(random.choice([2, 2, 3])))
            spring = monday(year, 3, int(random.choice([2, 3])))
            thanksgiving = pd.date_range(f"{year}-11-01", periods=4, freq="W-THU")[-1]
            rows += [
                (area, "spring", spring, spring + 4 * day),
                (area, "summer", monday(year, 5, 4) + (10 if year >= 2008 else 4) * day, start - day),
                (area, "Labor Day", monday(year, 9, 1), monday(year, 9, 1)),
                (area, "Thanksgiving", thanksgiving - day, thanksgiving + day),
                (area, "winter", pd.Timestamp(year, 12, 20), pd.Timestamp(year + 1, 1, 3)),
            ]
    return pd.DataFrame(rows, columns=["area", "holiday", "start", "end"])


def census() -> pd.DataFrame:
    rows = [
        (area, group, f"{year}-04-01", round(people * share * (1 + growth * (year == 2010))))
        for area, (people, children, growth, *_) in AREAS.items()
        for group, share in (("child", children), ("adult", 1 - children))
        for year in (2000, 2010)
    ]
    return pd.DataFrame(rows, columns=["area", "group", "date", "population"])


def persistent_noise(random: np.random.Generator, days: int) -> np.ndarray:
    return np.convolve(random.standard_normal(days + 9), 0.7 ** np.arange(10), "valid") * 0.71


def covariates(random: np.random.Generator) -> pd.DataFrame:
    dates = pd.date_range(f"{YEARS[0]}-01-01", f"{YEARS[-1]}-12-31")
    days, winter = np.arange(len(dates)), np.cos(2 * np.pi * (dates.dayofyear.to_numpy() - 15) / 365.25)
    flu = sum(
        random.uniform(1, 3.5) * np.exp(-0.5 * ((days - 365 * season - random.normal(25, 20)) / 18) ** 2)
        for season in range(len(YEARS) + 1)
    )
    weather = -8.5 * winter + 3 * persistent_noise(random, len(dates))
    haze = persistent_noise(random, len(dates))
    frames = []
    for area in AREAS:
        tmin = np.round(weather + random.normal(0, 0.5, len(dates))).astype(int)
        pm25 = np.round(11 * np.exp(0.3 * haze + 0.2 * persistent_noise(random, len(dates)))).astype(int)
        frames.append(
            pd.DataFrame({"date": dates, "area": area, "flu": np.round(flu, 1), "tmin": tmin, "pm25": pm25})
        )
    daily = pd.concat(frames).sort_values(["date", "area"])
    return daily.merge(pd.DataFrame({"group": ["child", "adult"]}), how="cross")


def simulate(seed: int = 0) -> dict[str, pd.DataFrame]:
    random = np.random.default_rng(seed)
    tables, data = {"closures": closures(random), "census": census()}, covariates(random)
    colds = epifit.sirs_prevalence(data, parameters=TRUTH, series="area", age_group="group", **tables)
    group = (data["group"] == "adult").to_numpy(dtype=int)
    # The first day's lag comes round from the last; the fit drops that day.
    lagged = data.groupby(["area", "group"])["pm25"].transform(lambda pm25: (pm25 + np.roll(pm25, 1)) / 2)
    per_million = (
        np.take(BASELINE, group)
        + np.array([AREAS[area][3:] for area in data["area"]])[np.arange(len(data)), group]
        + np.array(WEEKDAYS)[group, data["date"].dt.weekday]
        + np.take(TIME, group) * (data["date"] - data["date"].min()).dt.days
        + np.take(FLU, group) * data["flu"]
        + np.take(TMIN, group) * data["tmin"]
        + np.take(PM25, group) * lagged
        + PREVALENCE * colds["prevalence"]
    )
    data["admissions"] = random.binomial(colds["population"].astype(int), np.maximum(per_million, 0) / 1e6)
    return {"admissions": data, **tables}


if __name__ == "__main__":
    here, made = Path(__file__).parent, simulate()
    made["admissions"].to_csv(
        here / "simulated_admissions.csv.gz", index=False, compression={"method": "gzip", "mtime": 0}
    )
    made["closures"].to_csv(here / "simulated_closures.csv", index=False)
    made["census"].to_csv(here / "simulated_census.csv", index=False)
