"""The choices of each option, for the functions and the study schema alike."""

from typing import Literal

Family = Literal["quasipoisson", "poisson", "negative-binomial"]
ConditionalFamily = Literal["poisson", "quasipoisson"]
Errors = Literal["model", "cluster", "hac"]
ConditionalErrors = Literal["model", "cluster"]
ReferentScheme = Literal["time-stratified", "symmetric"]
PlannedDesign = Literal["time-series", "case-crossover"]
PoolingMethod = Literal["fixed", "dl", "reml"]
CurveKind = Literal["linear", "poly", "ns", "pspline", "strata"]
LagCurveKind = Literal["mean", "free", "poly", "ns", "strata"]
LagPlot = Literal["lags", "heat-map", "curves"]
TimeTransform = Literal["km", "rank", "identity", "log"]
Link = Literal["log", "logit", "identity"]
TimeBasis = Literal["daily", "annual"]
SirsDriver = Literal["sirs", "school", "none"]
SirsSampler = Literal["collapsed", "nuts"]
PrevalencePrior = Literal["mean", "spread"]
DecimalMark = Literal[".", ","]
DateOrder = Literal["dmy", "mdy", "ymd"]
ResidualPeriod = Literal["day", "month"]
ColdsBreakdown = Literal["group", "year"]
