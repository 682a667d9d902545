"""A distributed-lag surface for Chicago's ozone, against dlnmpy: python benchmarks/lags.py

Needs `pip install dlnmpy`, which is GPL and is no dependency of epifit.
"""

import dlnmpy
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from timing import best_of, parser, show, sized

import epifit
from studies import example_path

AT, REFERENCE, DRAWS = np.arange(0.0, 66), 20, sized(5000, toy=20)
CURVE, LAG_KNOTS = {"knots": [15, 30], "bounds": [0, 65]}, [1, 3]


def our_fit(data):
    ozone = {
        "lags": [0, 7],
        "start": REFERENCE,
        "increment": 25,
        "curve": {"kind": "ns", **CURVE},
        "lag_curve": {"kind": "ns", "knots": LAG_KNOTS},
    }
    fit = epifit.time_series(
        data, outcome="death", exposures={"o3": ozone}, confounders="ns(time, 98) + C(weekday) + ns(dptp, 3)"
    )
    return fit, [fit.curve(at=AT), fit.lag_effects(at=AT), fit.lag_effects(at=AT, cumulative=True)]


def their_fit(data):
    basis = dlnmpy.crossbasis(
        data["o3"],
        lag=7,
        argvar={"fun": "ns", "knots": CURVE["knots"], "Boundary.knots": CURVE["bounds"]},
        arglag={"fun": "ns", "knots": LAG_KNOTS},
    )
    # As in epifit, the confounders' knots come from the fitted rows: all but the first seven.
    splines = [
        (f"ns_{name}", dlnmpy.onebasis(data[name].where(data.index >= 7), "ns", df=df))
        for name, df in (("time", 98), ("dptp", 3))
    ]
    columns = dlnmpy.design_matrix(data, ("cb", basis), *splines, intercept=False)
    formula = "death ~ " + " + ".join(columns.columns) + " + C(dow)"
    model = dlnmpy.fit_glm(formula, data.join(columns), family="quasipoisson")
    return basis, model, dlnmpy.crosspred(basis, model, at=AT, cen=REFERENCE, cumul=True, name="cb")


def their_attributable(data, basis, model):
    options = {"type": "af", "cen": REFERENCE, "name": "cb"}
    return [
        (
            dlnmpy.attrdl(data["o3"], basis, data["death"], model, range=limits, **options),
            dlnmpy.attrdl(
                data["o3"], basis, data["death"], model, range=limits, sim=True, nsim=DRAWS, **options
            ),
        )
        for limits in (None, (-1000, REFERENCE), (REFERENCE, 1000))
    ]


def main():
    data = pd.read_csv(example_path("chicago") / "chicago.csv", parse_dates=["date"])
    ours, (fit, tables) = best_of(5, lambda: our_fit(data))
    theirs, (basis, model, predicted) = best_of(3, lambda: their_fit(data))
    show("epifit: fit, overall, lag and cumulative effects", ours)
    show("dlnmpy: the same", theirs, ours=ours)
    for kind, table in zip(("all", "mat", "cum"), tables, strict=True):
        gaps = [
            np.abs(table[column] - np.ravel(getattr(predicted, kind + name))).max()
            for column, name in (("log_rr", "fit"), ("se", "se"))
        ]
        print(f"  largest difference in {kind}fit {gaps[0]:.1e}, in its error {gaps[1]:.1e}")

    ours, attributed = best_of(2, lambda: fit.attributable(draws=DRAWS))
    theirs, peer = best_of(1, lambda: their_attributable(data, basis, model))
    show("epifit: attributable cases in three ranges", ours)
    show("dlnmpy: the same", theirs, ours=ours)
    for row, (fraction, draws) in zip(attributed.itertuples(), peer, strict=True):
        lower, upper = np.quantile(draws, [0.025, 0.975])
        print(
            f"  {row.range}: {row.fraction:.8%} ({row.fraction_lower:.2%} to {row.fraction_upper:.2%}) "
            f"against {fraction:.8%} ({lower:.2%} to {upper:.2%})"
        )


if __name__ == "__main__":
    parser(__doc__).parse_args()
    with threadpool_limits(1):  # one core each; on small products more threads only slow the peer
        main()
