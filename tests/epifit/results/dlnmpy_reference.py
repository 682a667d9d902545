"""Writes dlnmpy_reference.json: temperature and death in Chicago, 1993-1996, by the package dlnmpy."""

import json
from pathlib import Path

import dlnmpy
import numpy as np
import pandas as pd

from studies import example_path

LAG_CURVES = {
    "free": {"fun": "integer"},
    "poly": {"fun": "poly", "degree": 3},
    "ns": {"fun": "ns", "knots": [1, 3]},
    "strata": {"fun": "strata", "breaks": [1, 4]},
}
AT, REFERENCE = [-15.0, 30.0], 18

data = pd.read_csv(example_path("chicago") / "chicago.csv").query("1993 <= year <= 1996").reset_index()
time = dlnmpy.onebasis(data["time"].where(data.index >= 7), "ns", df=20)
results = {"dlnmpy": dlnmpy.__version__}
for name, lag_curve in LAG_CURVES.items():
    curve = {"fun": "ns", "knots": [0, 20, 25], "Boundary.knots": [-25, 33]}
    basis = dlnmpy.crossbasis(data["temp"], lag=7, argvar=curve, arglag=lag_curve)
    columns = dlnmpy.design_matrix(data, ("cb", basis), ("ns_time", time), intercept=False)
    model = dlnmpy.fit_glm(
        "death ~ " + " + ".join(columns.columns), data.join(columns), family="quasipoisson"
    )
    predicted = dlnmpy.crosspred(basis, model, at=AT, cen=REFERENCE, cumul=True)
    lowest = dlnmpy.mmt(basis, model, from_=-15, to=28, by=0.01, seed=0)
    results[name] = {
        **{key: np.ravel(getattr(predicted, key)).tolist() for key in ("matfit", "matse", "cumfit", "cumse")},
        "least_risk": [lowest.mmt, lowest.low, lowest.high],
        "fractions": [
            float(dlnmpy.attrdl(data["temp"], basis, data["death"], model, cen=REFERENCE, range=limits))
            for limits in (None, (-99, REFERENCE), (REFERENCE, 99))
        ],
    }
    draws = dlnmpy.attrdl(data["temp"], basis, data["death"], model, cen=REFERENCE, sim=True, seed=0)
    results[name]["interval"] = np.quantile(draws, [0.025, 0.975]).tolist()
Path(__file__).with_suffix(".json").write_text(json.dumps(results) + "\n")
