"""Writes simulated_visits.csv.gz: invented warm seasons in the shape of Winquist et al.'s Atlanta records."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

# The true log RR per unit of each three-day mean: the paper's warm-season criteria-pollutant coefficients.
EFFECTS = {"o3": 0.0008, "co": 0.0854, "no2": 0.0032, "so2": 0.0007, "pm25": -0.0006}
# Median, spread of the logarithm, and loadings on stagnant air and on heat.
POLLUTANTS = {
    "o3": (50, 0.35, 0.45, 0.55),
    "co": (0.75, 0.5, 0.75, 0),
    "no2": (22, 0.4, 0.75, 0.2),
    "so2": (7, 0.8, 0.4, 0),
    "pm25": (16, 0.45, 0.55, 0.4),
}


def simulate(*, hospitals: int = 41, years: int = 7, seed: int = 2014) -> pd.DataFrame:
    """One row for each hospital and day from 29 April, so that 1 May has its lags, to 31 October."""
    random = np.random.default_rng(seed)
    dates = pd.date_range("1998-01-01", f"{1997 + years}-12-31")

    def persistent() -> np.ndarray:
        return lfilter([0.8], [1, -0.6], random.normal(size=len(dates)))

    summer = np.sin(2 * np.pi * (dates.dayofyear.to_numpy() - 110) / 365)
    stagnant, heat = persistent(), persistent()
    days = pd.DataFrame({"date": dates, "max_temp": (22 + 9 * summer + 2.4 * heat).round()})
    days["min_temp"] = (11 + 10 * summer + 1.5 * heat + 1.5 * persistent()).round(1)
    days["dew_point"] = (days["min_temp"] - 1 + 2 * persistent()).round(1)
    log_rate = 0.35 * np.exp(-(((dates.dayofyear.to_numpy() - 265) / 45) ** 2)) + 0.12 * (dates.weekday == 0)
    log_rate += 0.005 * days["dew_point"].rolling(3).mean().to_numpy()
    for name, (median, spread, on_stagnant, on_heat) in POLLUTANTS.items():
        own = np.sqrt(1 - on_stagnant**2 - on_heat**2) * persistent()
        days[name] = (median * np.exp(spread * (on_stagnant * stagnant + on_heat * heat + own))).round(2)
        log_rate += EFFECTS[name] * days[name].rolling(3).mean().to_numpy()
    days["respiratory"] = random.poisson(120 * np.exp(0.15 * persistent() - 0.3 * summer))
    days["rate"] = np.exp(log_rate) * (days["respiratory"] / 100) ** 0.4
    month_and_day = days["date"].dt.strftime("%m-%d")
    sizes = pd.DataFrame(
        {"hospital": np.arange(hospitals) + 1, "size": random.lognormal(-0.7, 0.8, hospitals)}
    )
    table = days[month_and_day.between("04-29", "10-31")].merge(sizes, how="cross")
    table["asthma"] = random.poisson(table.pop("rate") * table.pop("size"))
    return table


if __name__ == "__main__":
    compression = {"method": "gzip", "mtime": 0}
    simulate().to_csv(
        Path(__file__).with_name("simulated_visits.csv.gz"), index=False, compression=compression
    )
