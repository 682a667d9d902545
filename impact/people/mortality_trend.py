"""Projecting death rates by a national trend, as in Appendix D.1.2 of BenMAP's manual."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from epifit.base.errors import InputError, check_choice
from epifit.base.names import loose
from epifit.data.columns import find_column, numbers, refuse_rows, source
from impact.people.endpoints import is_death
from impact.people.pairing import rate_weights
from impact.people.rates import Rates, RateTable, as_rates
from impact.people.strata import by_stratum
from impact.tables.cells import Table, as_table
from impact.tables.rows import check_has_rows

# Table D-4: the Census Bureau's projected all-cause death rates over those of 2013.
_AGES = ("0", "1-17", "18-24", "25-34", "35-44", "45-54", "55-64", "65-74", "75-84", "85+")
_RATIOS = {
    2013: (1.0,) * len(_AGES),
    2015: (0.93, 0.93, 0.96, 1.02, 0.96, 0.96, 1.01, 1.02, 1.03, 1.00),
    2020: (0.94, 0.94, 0.98, 1.04, 0.97, 0.98, 1.02, 1.03, 1.03, 1.00),
    2025: (0.85, 0.81, 0.74, 0.80, 0.75, 0.77, 0.85, 0.91, 0.93, 0.97),
    2030: (0.81, 0.75, 0.66, 0.70, 0.67, 0.69, 0.78, 0.86, 0.89, 0.92),
    2035: (0.76, 0.70, 0.58, 0.62, 0.60, 0.62, 0.71, 0.81, 0.87, 0.87),
    2040: (0.73, 0.65, 0.51, 0.53, 0.53, 0.56, 0.64, 0.76, 0.84, 0.86),
    2045: (0.70, 0.60, 0.45, 0.46, 0.46, 0.50, 0.58, 0.71, 0.80, 0.86),
    2050: (0.67, 0.56, 0.39, 0.40, 0.40, 0.44, 0.53, 0.66, 0.77, 0.87),
}


def project_rates(
    rates: Rates | Table,
    *,
    year: int,
    base_year: int,
    trend: Table | None = None,
    endpoints: Sequence[str] | None = None,
) -> Rates:
    """Move death rates to another year by a national trend.

    Each age's rate is multiplied by the national rate in `year` over that in `base_year`.

    Parameters
    ----------
    rates : Rates, pandas.DataFrame or path
        The rates of `base_year`. A table is read as `Rates.read` does.
    year, base_year : int
        The year wanted, and that of the rates. Years between those of the trend are interpolated.
    trend : path or pandas.DataFrame, optional
        It has Year, ages (and optionally Sex, Race and Ethnicity), and national rates or ratios to any one
        year (Rate, Ratio or Value). The default is EPA's for the United States, 2013-2050.
    endpoints : list of str, optional
        Those that follow the trend. The default is those whose names say mortality or death.

    Returns
    -------
    Rates
        With the other endpoints, and all prevalence, unchanged.

    Examples
    --------
    By EPA's trend, a made-up rate at ages 65-74 falls to 0.86 of itself:

    >>> import pandas as pd
    >>> from impact import project_rates
    >>> rates = pd.DataFrame({"endpoint": ["Mortality"], "ages": ["65-74"], "rate": [0.02]})
    >>> project_rates(rates, year=2030, base_year=2013).find("Mortality").values.round(4)
    array([[0.0172]])
    """
    rates = as_rates(rates)
    frame = _epa_trend() if trend is None else as_table(trend)
    strata, by_year = _read_trend(frame)
    later, base = (_in_year(by_year, each, source(frame)) for each in (year, base_year))
    ratios = RateTable(None, strata, later / base, source=source(frame))

    names = [table.endpoint for table in rates.tables if table.kind == "incidence" and table.endpoint]
    endpoints = [endpoints] if isinstance(endpoints, str) else endpoints
    for endpoint in endpoints or ():
        if loose(endpoint) not in map(loose, names):
            check_choice("Each of endpoints", endpoint, names)
    chosen = {loose(name) for name in (filter(is_death, names) if endpoints is None else endpoints)}
    moving = [each for each in rates.tables if each.kind == "incidence"]
    if names:
        moving = [each for each in moving if loose(each.endpoint) in chosen]
    if not moving:
        raise InputError(f"{rates} has no death rates to project. Name the endpoints that follow the trend.")

    def moved(table: RateTable) -> RateTable:
        return replace(
            table,
            values=table.values * (ratios.values @ rate_weights(table.strata, ratios, "The projection")),
        )

    return Rates([moved(table) if table in moving else table for table in rates.tables])


def _epa_trend() -> pd.DataFrame:
    rows = [(year, *pair) for year, ratios in _RATIOS.items() for pair in zip(_AGES, ratios, strict=True)]
    frame = pd.DataFrame(rows, columns=["Year", "Ages", "Ratio"])
    frame.attrs["source"] = "EPA's mortality trend"
    return frame


def _read_trend(frame: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The strata, and their values with a row for each year."""
    check_has_rows(frame)
    years, values = numbers(frame, "Year"), numbers(frame, find_column(frame, "Ratio", "Rate", "Value"))
    refuse_rows(frame, ~(values > 0) | np.isnan(years), "the row needs a year and a positive rate or ratio.")
    year, held = pd.factorize(years, sort=True)
    strata, table = by_stratum(frame, year, values, "year")
    by_year = pd.DataFrame(table, held)
    if by_year.isna().any(axis=None):
        lacking = by_year.isna().any(axis=1).idxmax()
        raise InputError(f"{source(frame)} lacks some ages in {lacking:g}. Give the same bins in every year.")
    return strata, by_year


def _in_year(by_year: pd.DataFrame, year: int, name: str) -> np.ndarray:
    first, last = by_year.index[[0, -1]]
    if not first <= year <= last:
        raise InputError(f"{name} runs from {first:g} to {last:g}. Give a trend that covers {year}.")
    return np.array([np.interp(year, by_year.index, by_year[column]) for column in by_year])
