"""A simulated cohort with late entry, against lifelines and R's coxph: python benchmarks/cohort.py"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from lifelines import CoxPHFitter
from timing import best_of, parser, peak_memory, show, sized

import epifit

CONFOUNDERS = [f"z{number}" for number in range(9)]
SMALL = sized(20_000, toy=600)
R = """library(survival); d <- read.csv(commandArgs(TRUE)[1])
seconds <- system.time(fit <- coxph(Surv(entry, exit, died) ~ . - area, d CLUSTER))[["elapsed"]]
cat(seconds, format(c(coef(fit)[["pm25"]], sqrt(vcov(fit)["pm25", "pm25"])), digits = 12))"""


def simulate(rows):
    random = np.random.default_rng(0)
    data = pd.DataFrame(random.normal(size=(rows, 10)).round(3), columns=["pm25", *CONFOUNDERS])
    life = random.exponential(80 * np.exp(-0.1 * data.sum(axis=1)))
    entry = random.uniform(50, 75, rows).round(3)
    exit_ = (entry + np.clip(life, 0.001, 15)).round(3)
    return data.assign(entry=entry, exit=exit_, died=(life < 15) * 1, area=random.integers(500, size=rows))


def fit(data, **options):
    model = {"outcome": "died", "entry": "entry", "exit": "exit", "confounders": " + ".join(CONFOUNDERS)}
    return epifit.cohort(data, exposures="pm25", **model, **options).summary.loc["pm25"]


def against_r(data, cluster):
    ours, own = best_of(2, lambda: fit(data, cluster=cluster))
    clustered = ", clustered" if cluster else ""
    show(f"epifit: {len(data):,} rows{clustered}; peak {peak_memory():.2f} GB", ours)
    if not shutil.which("Rscript"):
        return
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "cohort.csv"), index=False)
        script = R.replace("CLUSTER", f", cluster = {cluster}" if cluster else "")
        command = ["Rscript", "-e", script, str(Path(folder, "cohort.csv"))]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    seconds, coefficient, se = map(float, printed.split())
    show("R's coxph", seconds, ours=ours)
    print(
        f"  coefficients {own['coefficient']:.8f} and {coefficient:.8f}; errors {own['se']:.8f} and {se:.8f}"
    )


def main(rows):
    small = simulate(SMALL)
    ours, own = best_of(2, lambda: fit(small))
    plain = small.drop(columns="area")
    theirs, peer = best_of(1, lambda: CoxPHFitter().fit(plain, "exit", "died", entry_col="entry"))
    show(f"epifit: {SMALL:,} rows", ours)
    show("lifelines alone", theirs, ours=ours)
    print(f"  coefficients {own['coefficient']:.8f} and {peer.params_['pm25']:.8f}")
    against_r(small, "area")
    against_r(simulate(rows), None)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--rows", type=int, default=sized(500_000, toy=2_000))
    main(options.parse_args().rows)
