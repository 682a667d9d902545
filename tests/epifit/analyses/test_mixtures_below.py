"""`below` and `split` with mixtures. Every model must equal one fitted to days chosen beforehand."""

from functools import partial

import pytest

import epifit
from epifit import InputError

pytestmark = pytest.mark.filterwarnings("ignore::epifit.EpifitWarning")
EXPOSURES = {"pm10": {"lags": (0, 1), "increment": 10}, "o3": {"increment": 10}, "temp": {"increment": 1}}
MIXTURES = {"with": ["pm10", "o3"], "without": ["o3", "temp"]}


@pytest.fixture(scope="module")
def days(chicago):
    days = chicago[chicago["date"] >= "1999"]
    return days.assign(low=(days["pm10"].rolling(2).mean() < 35).astype(int), half=days["date"].dt.year)


@pytest.mark.parametrize(
    "design", [epifit.case_crossover, partial(epifit.fit_pooled, epifit.case_crossover, series="half")]
)
def test_below_restricts_every_model_of_every_mixture(days, design):
    days = days[days["date"] != "1999-12-31"].assign(low=days["low"] * (days["date"] != "2000-01-01"))
    mixtures = epifit.fit_mixtures(
        design, days, outcome="death", exposures=EXPOSURES, mixtures=MIXTURES, below={"pm10": 35}
    )
    for name, members in MIXTURES.items():
        for fit in [mixtures.fits[name], *mixtures.singles[name].values()]:
            own = {member: EXPOSURES[member] for member in members if member in fit.response().exposures}
            expected = design(days, outcome="death", exposures=own, where="low == 1")
            assert fit.rows == expected.rows == mixtures.fits[name].rows
            assert fit.response().coefficients == pytest.approx(expected.response().coefficients)


def test_split_goes_to_the_models_that_hold_its_pollutant(days):
    fit = partial(epifit.fit_mixtures, epifit.case_crossover, days, outcome="death", exposures=EXPOSURES)
    mixtures = fit(mixtures=MIXTURES, split={"pm10": 35})
    for holder in (mixtures.fits["with"], mixtures.singles["with"]["pm10"]):
        assert list(holder.groups) == ["pm10 below 35", "pm10 from 35"]
    assert not mixtures.fits["without"].groups and not mixtures.singles["with"]["o3"].groups
    with pytest.raises(InputError, match="split: 'pm10' is in no mixture"):
        fit(mixtures={"ozone": ["o3"]}, split={"pm10": 35})
    with pytest.raises(InputError, match="Did you mean 'pm10'"):
        fit(mixtures=MIXTURES, below={"pm1": 35})
