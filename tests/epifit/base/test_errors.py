import pytest

import epifit
from epifit.base.errors import within


def test_a_warning_from_deep_in_a_fit_points_at_the_callers_line(chicago):
    with pytest.warns(epifit.StatisticalWarning, match="dispersion") as caught:
        epifit.time_series(chicago, outcome="death", exposures=["o3"], family="poisson")
    assert {each.filename for each in caught} == {__file__}


@pytest.mark.parametrize("kind", [epifit.InputError, epifit.FitError])
def test_within_names_the_place_and_keeps_the_kind_of_error(kind):
    with pytest.raises(kind, match=r"^Mixture 'a': no rows\.$"), within("Mixture 'a'"):
        raise kind("no rows.")
