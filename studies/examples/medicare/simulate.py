"""Writes this study's simulated files. No real person or measurement is in them.

The true effects are those of Di et al. (JAMA 2017), in every subgroup and all year: 1.05% for 10 µg/m³ of
PM2.5 and 0.51% for 10 ppb of ozone, each as the mean of lags 0 and 1. The populations and rates are invented.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

DAYS = pd.date_range("2009-01-01", "2012-12-31")
REGIONS = 8
PEOPLE = 3_000_000
"""In the average region."""
GROUPS = {
    # (sex, Medicaid): share of the people, deaths per million a day
    ("female", "no"): (0.48, 100),
    ("female", "yes"): (0.09, 240),
    ("male", "no"): (0.39, 120),
    ("male", "yes"): (0.04, 270),
}


def main() -> None:
    rng = np.random.default_rng(2017)

    def swings() -> np.ndarray:
        return lfilter([0.8], [1, -0.6], rng.normal(size=(REGIONS, len(DAYS))))

    def lagged(daily: np.ndarray) -> np.ndarray:
        return (daily + np.c_[daily[:, :1], daily[:, :-1]]) / 2

    summer = -np.cos(2 * np.pi * (DAYS.day_of_year.to_numpy() - 20) / 365.25)
    heat = swings()
    temperature = np.round(rng.uniform(9, 19, (REGIONS, 1)) + 11 * summer + 4 * heat)
    dew_point = np.round(temperature - 6 + 3 * swings())
    pm25 = np.round(np.exp(rng.uniform(2.1, 2.6, (REGIONS, 1)) + 0.12 * heat + 0.45 * swings()), 1)
    ozone = np.round(np.maximum(38 + 10 * summer + 3 * heat + 8 * swings(), 1))
    winter = np.cos(2 * np.pi * (DAYS.month.to_numpy() - 1) / 12)  # by month, which the strata match exactly
    log_risk = np.log(1.0105) / 10 * lagged(pm25) + np.log(1.0051) / 10 * lagged(ozone)
    risk = np.exp(log_risk + 0.004 * temperature + 0.001 * dew_point + 0.15 * winter)
    people = PEOPLE * np.linspace(0.5, 1.5, REGIONS)[:, None]

    keys = {"region": np.repeat(np.arange(1, REGIONS + 1), len(DAYS)), "date": np.tile(DAYS, REGIONS)}
    measured = {"pm25": pm25, "ozone": ozone, "temperature": temperature, "dew_point": dew_point}
    days = pd.DataFrame(keys | {name: values.ravel() + 0.0 for name, values in measured.items()})
    deaths = pd.concat(
        pd.DataFrame(keys).assign(
            sex=sex,
            medicaid=medicaid,
            deaths=rng.poisson(people * share * rate / 1e6 * risk / risk.mean()).ravel(),
        )
        for (sex, medicaid), (share, rate) in GROUPS.items()
    )
    for name, table in (("simulated_days", days), ("simulated_deaths", deaths)):
        path = Path(__file__).with_name(f"{name}.csv.gz")
        table.to_csv(path, index=False, float_format="%g", compression={"method": "gzip", "mtime": 0})


if __name__ == "__main__":
    main()
