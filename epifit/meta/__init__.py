"""Meta-analysis of coefficient vectors with their covariances."""

from epifit.meta.analysis import meta_analysis, meta_analysis_of_ratios
from epifit.meta.result import Heterogeneity, MetaAnalysis

__all__ = ["Heterogeneity", "MetaAnalysis", "meta_analysis", "meta_analysis_of_ratios"]
