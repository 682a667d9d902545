"""Every design with clustered errors warns when the clusters are few, or few in effect."""

import numpy as np
import pandas as pd
import pytest

import epifit

pytestmark = pytest.mark.filterwarnings("error::epifit.StatisticalWarning")

ROW = np.arange(600)


@pytest.fixture(params=["time_series", "case_crossover", "cohort"])
def fit(request):
    random = np.random.default_rng(0)
    table = pd.DataFrame({"date": pd.date_range("2001-01-01", periods=600), "pm": random.gamma(4, 3, 600)})
    table["n"], options = random.poisson(30, 600), {}
    if request.param == "cohort":
        table, options = table.assign(n=1, exit=random.exponential(1, 600)), {"exit": "exit"}
    design = getattr(epifit, request.param)
    return lambda sites: design(
        table.assign(site=sites), outcome="n", exposures="pm", cluster="site", **options
    )


def test_few_clusters_warn(fit):
    with pytest.warns(epifit.StatisticalWarning, match="'site', which has only 6 values.*smaller units"):
        fit(ROW % 6)


def test_many_clusters_warn_if_a_few_hold_most_events(fit):
    # 600² / (3 × 169² + 47 × 2²) = 4.2
    with pytest.warns(epifit.StatisticalWarning, match="has 50 values.*count as only 4 of equal size"):
        fit(np.where(ROW < 94, 3 + ROW % 47, ROW % 3))


def test_many_even_clusters_are_quiet(fit):
    assert fit(ROW % 50).errors == "clustered by site"
