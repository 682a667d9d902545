"""Estimate concentration-response functions from health records and pollution measurements."""

from typing import TYPE_CHECKING

from epifit.exports import lazy_exports

if TYPE_CHECKING:
    from epifit.analyses.meta.analysis import meta_analysis, meta_analysis_of_ratios
    from epifit.analyses.meta.result import MetaAnalysis
    from epifit.analyses.mixtures import Mixtures, fit_mixtures, same_quartile
    from epifit.analyses.pooling.model import fit_pooled
    from epifit.analyses.pooling.result import PooledFit
    from epifit.analyses.power.result import Power
    from epifit.analyses.power.series import power
    from epifit.analyses.power.summary import power_from_summary
    from epifit.analyses.risk import compare_groups, risk_differences
    from epifit.analyses.sensitivity import lag_sensitivity, spline_sensitivity
    from epifit.base.errors import (
        ConvergenceWarning,
        DataWarning,
        EpifitError,
        EpifitWarning,
        FitError,
        InputError,
        StatisticalWarning,
    )
    from epifit.data.reading.tables import read_table
    from epifit.designs.case_crossover.fitting.result import CaseCrossoverFit
    from epifit.designs.case_crossover.model import case_crossover
    from epifit.designs.cohort.model import cohort
    from epifit.designs.cohort.result import CohortFit
    from epifit.designs.sirs.model import sirs, sirs_prevalence
    from epifit.designs.sirs.results.comparison import SirsComparison
    from epifit.designs.sirs.results.counterfactual import SirsCounterfactual
    from epifit.designs.sirs.results.fit import SirsFit
    from epifit.designs.time_series.model import time_series
    from epifit.designs.time_series.result import TimeSeriesFit
    from epifit.results.fit import Fit
    from epifit.results.response import ResponseFunction
    from epifit.terms.exposure import Exposure

__all__ = [
    "CaseCrossoverFit",
    "CohortFit",
    "ConvergenceWarning",
    "DataWarning",
    "EpifitError",
    "EpifitWarning",
    "Exposure",
    "Fit",
    "FitError",
    "InputError",
    "MetaAnalysis",
    "Mixtures",
    "PooledFit",
    "Power",
    "ResponseFunction",
    "SirsComparison",
    "SirsCounterfactual",
    "SirsFit",
    "StatisticalWarning",
    "TimeSeriesFit",
    "case_crossover",
    "cohort",
    "compare_groups",
    "fit_mixtures",
    "fit_pooled",
    "lag_sensitivity",
    "meta_analysis",
    "meta_analysis_of_ratios",
    "power",
    "power_from_summary",
    "read_table",
    "risk_differences",
    "same_quartile",
    "sirs",
    "sirs_prevalence",
    "spline_sensitivity",
    "time_series",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "data.tables": ["read_table"],
        "designs.case_crossover.model": ["case_crossover"],
        "designs.case_crossover.result": ["CaseCrossoverFit"],
        "designs.cohort.model": ["cohort"],
        "designs.cohort.result": ["CohortFit"],
        "designs.mixtures": ["Mixtures", "fit_mixtures", "same_quartile"],
        "designs.pooled.model": ["fit_pooled"],
        "designs.pooled.result": ["PooledFit"],
        "designs.risk": ["compare_groups", "risk_differences"],
        "designs.sensitivity": ["lag_sensitivity", "spline_sensitivity"],
        "designs.sirs.comparison": ["SirsComparison"],
        "designs.sirs.counterfactual": ["SirsCounterfactual"],
        "designs.sirs.model": ["sirs", "sirs_prevalence"],
        "designs.sirs.result": ["SirsFit"],
        "designs.time_series.model": ["time_series"],
        "designs.time_series.result": ["TimeSeriesFit"],
        "errors": [
            "ConvergenceWarning",
            "DataWarning",
            "EpifitError",
            "EpifitWarning",
            "FitError",
            "InputError",
            "StatisticalWarning",
        ],
        "fit": ["Fit"],
        "meta": ["MetaAnalysis", "meta_analysis", "meta_analysis_of_ratios"],
        "planning.result": ["Power"],
        "planning.series": ["power"],
        "planning.summary": ["power_from_summary"],
        "response": ["ResponseFunction"],
        "terms.exposure": ["Exposure"],
    },
)
