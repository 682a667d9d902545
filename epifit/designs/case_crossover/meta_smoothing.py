"""Di and colleagues' route to a curve: fit random parts of the cases, then pool them point by point."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epifit.errors import FitError
from epifit.response import ResponseFunction
from epifit.terms.contrasts import contrast_table

_POINTS = 101


def meta_smooth(whole: ResponseFunction, parts: Sequence[ResponseFunction]) -> pd.DataFrame:
    """Each exposure's inverse-variance mean of the parts' curves, beside the curve of the uncut fit."""
    if len(parts) < 2:
        raise FitError(
            "meta_smoothing: fewer than two of the random parts could be fitted. Ask for fewer parts."
        )
    tables = []
    for name, basis in whole.exposures.items():
        assert basis.percentiles is not None
        low, high = np.quantile(basis.percentiles, [0.005, 0.995])
        at = np.union1d(np.linspace(low, high, _POINTS), [basis.start])
        curves = [part.curve(name, at=at) for part in parts]
        estimates, errors = (np.array([curve[column] for curve in curves]) for column in ("log_rr", "se"))
        certain = (errors == 0).any(axis=0)  # every curve is zero at the reference
        weights = np.where(certain, 1, errors) ** -2.0
        pooled = (weights * estimates).sum(axis=0) / weights.sum(axis=0)
        variance = np.where(certain, 0, 1 / weights.sum(axis=0))
        uncut = whole.curve(name, at=at)
        table = uncut[["exposure", "concentration", "reference"]].join(
            contrast_table(np.eye(len(at)), pooled, np.diag(variance))
        )
        tables.append(table.assign(parts=len(parts), uncut_log_rr=uncut["log_rr"], uncut_se=uncut["se"]))
    return pd.concat(tables, ignore_index=True)
