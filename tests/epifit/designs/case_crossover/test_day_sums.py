"""The compiled sums by day, which the model checks read."""

from dataclasses import asdict

import numpy as np
from numpy.testing import assert_allclose

from epifit import time_series
from epifit.results.fit import checks_of


def test_they_are_those_of_a_poisson_regression_with_a_term_for_each_stratum(fit, towns):
    """The two models have the same fitted counts, and the second makes its sums with NumPy."""
    data = towns.query("town > 10 and date < '2001-05-01'").assign(
        size=lambda days: 1 + days["temp"] ** 2 / 999
    )
    model = {"exposures": ["pm", "ozone"], "offset": "log(size)", "family": "quasipoisson"}
    strata = "C(town):C(month):C(weekday)"
    expected = time_series(data, outcome="deaths", series="town", confounders=f"temp + {strata}", **model)
    sums = asdict(checks_of(fit(data, confounders="temp", **model)).days)
    for name, values in asdict(checks_of(expected).days).items():
        assert_allclose(sums[name], values, atol=1e-6 * np.abs(values).max(), err_msg=name)
