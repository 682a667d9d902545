"""The designs' records are true of their functions, and cost nothing to load."""

import subprocess
import sys
from functools import partial

import pytest
from pandas.testing import assert_frame_equal

import epifit
from epifit import InputError
from epifit.designs.registry import DESIGNS, design_of


@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_a_record_is_found_by_its_function_and_names_only_its_options(design):
    assert design_of(design.fit) is design_of(design.name) is design
    named = (*design.whole_fit_only, *design.errors_only, *design.by_exposure, *design.ceilings)
    assert [
        option for option in ("exposures", "where", "interactions", *named) if not design.takes(option)
    ] == []


def test_loading_the_schema_or_finding_one_design_imports_no_other():
    probe = """
import sys, epifit, studies.schema.study
from epifit.designs.registry import design_of
def loaded(): return sorted(name for name in sys.modules if name.startswith("epifit.") and name.endswith(".model"))
print(loaded(), "pandas" in sys.modules)
design_of(epifit.cohort)
print(loaded())
"""
    printed = subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, check=True).stdout
    assert printed.splitlines() == ["[] False", "['epifit.designs.cohort.model']"]


def case_crossover(data, **options):
    """A user's own function, under the name of ours."""
    return epifit.case_crossover(data, outcome="death", **options)


@pytest.mark.filterwarnings("ignore:Model check")
@pytest.mark.parametrize("own", [case_crossover, partial(epifit.case_crossover, outcome="death")])
def test_a_function_of_the_users_own_is_treated_as_the_design_it_calls(chicago, own):
    days = chicago[chicago["date"] >= "2000"]
    model = {"exposures": ["pm10"], "confounders": "ns(time, 2) + ns(temp, 3)", "below": {"pm10": 40}}
    for table in (partial(epifit.lag_sensitivity, lags=[2]), partial(epifit.spline_sensitivity, df=[4])):
        assert_frame_equal(table(own, days, **model), table("case-crossover", days, outcome="death", **model))
    with pytest.raises(InputError, match="Drop meta_smoothing"):
        epifit.lag_sensitivity(own, days, meta_smoothing=5, **model)


def test_a_mistyped_name_gets_the_nearest(chicago):
    with pytest.raises(InputError, match="design cannot be 'time_series'. Did you mean 'time-series'"):
        epifit.lag_sensitivity("time_series", chicago, outcome="death", exposures=["o3"])
