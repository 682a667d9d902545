import pytest

import epifit
from epifit.base.errors import within


@pytest.mark.parametrize("kind", [epifit.InputError, epifit.FitError])
def test_within_names_the_place_and_keeps_the_kind_of_error(kind):
    with pytest.raises(kind, match=r"^Mixture 'a': no rows\.$"), within("Mixture 'a'"):
        raise kind("no rows.")
