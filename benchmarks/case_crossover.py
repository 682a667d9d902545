"""Conditional logistic regression on simulated matched sets, from data frame to summary, against its peers.

    python benchmarks/case_crossover.py [--sets 200000]

A peer that is not installed (R with survival, pyfixest) is skipped. Every peer's coefficients are checked
against ours, and the time that R takes to start and to read the file is not counted.
"""

import shutil
import subprocess
import tempfile
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from timing import best_of, parser, show, sized

import epifit

COVARIATES = [f"x{j}" for j in range(1, 9)]
STATSMODELS_SHARE = 20

CLOGIT = """
suppressMessages(library(survival))
arguments <- commandArgs(TRUE)
values <- readBin(arguments[1], "double", file.size(arguments[1]) / 8)
d <- setNames(as.data.frame(matrix(values, ncol = 10, byrow = TRUE)), c("set", "case", paste0("x", 1:8)))
model <- case ~ x1 + x2 + x3 + x4 + x5 + x6 + x7 + x8 + strata(set)
for (method in c("breslow", "exact")) {
  seconds <- Inf
  for (again in 1:2) seconds <- min(seconds, system.time(s <- summary(clogit(model, d, method = method)))[[3]])
  cat(method, seconds, format(s$coefficients[, 1], digits = 15), "\\n")
}
"""


def simulate(sets: int) -> pd.DataFrame:
    """One case and three or four referents a set, as time-stratified sampling gives."""
    rng = np.random.default_rng(0)
    sizes = rng.choice([4, 5], sets, p=[0.6, 0.4])
    codes = np.repeat(np.arange(sets), sizes)
    x = rng.normal(size=(len(codes), len(COVARIATES)))
    utility = pd.Series(x @ np.linspace(0.1, -0.1, len(COVARIATES)) + rng.gumbel(size=len(codes)))
    case = (utility == utility.groupby(codes).transform("max")).astype(int)
    return pd.DataFrame({"set": codes, "case": case, **dict(zip(COVARIATES, x.T, strict=True))})


def ours(data: pd.DataFrame) -> np.ndarray:
    fit = epifit.case_crossover(
        data, sets="set", outcome="case", exposures=COVARIATES[:2], confounders=" + ".join(COVARIATES[2:])
    )
    return fit.summary.loc[COVARIATES, "coefficient"].to_numpy()


def clogit(data: pd.DataFrame) -> dict[str, tuple[float, np.ndarray]]:
    with tempfile.TemporaryDirectory() as folder:
        script, values = Path(folder, "clogit.R"), Path(folder, "sets.bin")
        script.write_text(CLOGIT)
        data.to_numpy(float).tofile(values)
        lines = subprocess.run(["Rscript", script, values], capture_output=True, text=True, check=True).stdout
    rows = [line.split() for line in lines.splitlines()]
    return {f"R clogit, {row[0]}": (float(row[1]), np.array(row[2:], dtype=float)) for row in rows}


def pyfixest(data: pd.DataFrame) -> np.ndarray:
    from pyfixest import fepois

    return fepois(f"case ~ {' + '.join(COVARIATES)} | set", data, vcov="iid").tidy()["Estimate"].to_numpy()


def statsmodels(data: pd.DataFrame) -> np.ndarray:
    from statsmodels.discrete.conditional_models import ConditionalLogit

    fit = ConditionalLogit(data["case"], data[COVARIATES], groups=data["set"]).fit()
    fit.summary()
    return fit.params.to_numpy()


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--sets", type=int, default=sized(200_000, toy=4_000))
    sets = options.parse_args().sets
    data = simulate(sets)
    print(f"{sets:,} simulated sets, {len(data):,} rows, {len(COVARIATES)} covariates")
    seconds, coefficients = best_of(10, lambda: ours(data))
    show("epifit", seconds)

    warnings.simplefilter("ignore")
    peers = clogit(data) if shutil.which("Rscript") else {}
    if find_spec("pyfixest"):
        peers["pyfixest fepois"] = best_of(2, lambda: pyfixest(data))
    for name, (theirs, found) in peers.items():
        np.testing.assert_allclose(found, coefficients, atol=1e-6)
        show(name, theirs, ours=seconds)
    part = data[data["set"] < sets // STATSMODELS_SHARE]
    theirs, found = best_of(1, lambda: statsmodels(part))
    np.testing.assert_allclose(found, ours(part), atol=1e-3)
    show(
        f"statsmodels, {STATSMODELS_SHARE} × its time for 1/{STATSMODELS_SHARE}",
        theirs * STATSMODELS_SHARE,
        ours=seconds,
    )


if __name__ == "__main__":
    main()
