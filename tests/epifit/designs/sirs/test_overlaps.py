"""An exposure inside a confounder term, in the epidemic model."""

import pytest

import impact
from epifit import InputError, StatisticalWarning


def test_the_fit_warns_and_no_age_group_gives_an_impact(data, quick):
    with pytest.warns(StatisticalWarning, match="'pm25' is also inside the confounder term lag"):
        fit = quick(data, confounders="C(area) + lag(pm25, 0, 1)")
    for part in (fit, *fit.groups.values()):
        with pytest.raises(InputError, match=r"No impact .* lag\(pm25, 0, 1\)"):
            impact.on_series(part, {"pm25": {"percent": 10}})
