"""Meta-analysis of coefficient vectors with their covariances."""

from epifit.analyses.meta.analysis import meta_analysis, meta_analysis_of_ratios
from epifit.analyses.meta.result import Heterogeneity, MetaAnalysis

__all__ = ["Heterogeneity", "MetaAnalysis", "meta_analysis", "meta_analysis_of_ratios"]
