"""National incidence and prevalence for the United States, from Appendix D of the BenMAP manual."""

from functools import cache
from importlib.resources import files
from typing import Any

import pandas as pd

from impact.people.rates import Rates, RateTable

SOURCE = "US national rates (BenMAP manual, Appendix D)"

_HEART_ATTACKS = "Acute Myocardial Infarction, Nonfatal"
# Heart attacks and asthma have functions of their own, so others leave them out to count nobody twice.
_REMAINDERS = {
    "HA, All Cardiovascular (less Myocardial Infarctions)": ("HA, All Cardiovascular", _HEART_ATTACKS),
    "HA, Ischemic Heart Disease (less Myocardial Infarctions)": (
        "HA, Ischemic Heart Disease",
        _HEART_ATTACKS,
    ),
    "HA, Chronic Lung Disease (less Asthma)": ("HA, Chronic Lung Disease", "HA, Asthma"),
}


def transcribed_rates() -> pd.DataFrame:
    """The rates in the manual's own units, each with its table and any doubt or correction."""
    with files("impact.people").joinpath("national_rates.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file)


@cache
def national_rates() -> Rates:
    """US rates of 2012-2014 by age, the same in every cell, from Appendix D of BenMAP's manual.

    The endpoints are those of the library's functions. Join your own to them with
    `Rates.read(path) + national_rates()`; yours then take precedence.

    Returns
    -------
    Rates
        Incidence per person-year, and prevalence as a share.

    Examples
    --------
    >>> from impact import national_rates
    >>> national_rates().find("HA, Asthma")
    RateTable(incidence of HA, Asthma, everywhere, 10 strata)
    """
    rows = transcribed_rates().query("check != 'withheld'")
    rows = rows.set_index(["start_age", "end_age"])
    rates: dict[Any, pd.Series] = {
        key: part["value"] / part["per"] for key, part in rows.groupby(["endpoint", "kind"], sort=False)
    }
    for endpoint, (whole, part) in _REMAINDERS.items():
        rates[endpoint, "incidence"] = rates[whole, "incidence"] - rates[part, "incidence"]
    tables = [
        RateTable(None, ages.index.to_frame(), ages.to_numpy(), endpoint=name, kind=kind, source=SOURCE)
        for (name, kind), ages in rates.items()
    ]
    return Rates(tables)
