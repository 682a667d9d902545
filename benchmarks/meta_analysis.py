"""Multivariate REML on simulated cities, against R's metafor where Rscript has it."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from timing import best_of, parser, show, sized

from epifit import meta_analysis

METAFOR = """
suppressMessages(library(metafor))
rows <- as.matrix(read.table("cities.txt")); k <- as.integer(commandArgs(TRUE)[1]); m <- nrow(rows)
within <- bldiag(lapply(1:m, function(i) matrix(rows[i, -(1:k)], k)))
long <- data.frame(y = c(t(rows[, 1:k])), term = factor(rep(1:k, m)), city = rep(1:m, each = k))
took <- system.time(fit <- rma.mv(y, within, mods = ~ 0 + term, random = ~ term | city, struct = "UN", data = long))
cat(took[["elapsed"]], format(c(fit$beta), digits = 12))
"""


def compare(cities: int, k: int) -> None:
    rng = np.random.default_rng(1)
    roots = rng.normal(size=(cities, k, 3 * k)) * rng.lognormal(0, 0.4, (cities, 1, 1)) / np.sqrt(3 * k)
    estimates = np.einsum("iab,ib->ia", roots, rng.normal(size=(cities, 3 * k))) + rng.normal(
        0, 0.5, (cities, k)
    )
    within = roots @ roots.transpose(0, 2, 1)
    ours, pooled = best_of(3, lambda: meta_analysis(estimates, within))
    show(f"epifit, {cities} cities × {k} coefficients", ours)
    if not shutil.which("Rscript"):
        return
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "cities.txt"), np.hstack([estimates, within.reshape(cities, -1)]))
        Path(folder, "pool.R").write_text(METAFOR)
        done = subprocess.run(["Rscript", "pool.R", str(k)], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        print(f"metafor did not run: {done.stderr.strip()}")
        return
    seconds, *theirs = map(float, done.stdout.split())
    show("metafor rma.mv", seconds, ours=ours)
    gap = np.abs(pooled.coefficients - theirs) / np.sqrt(np.diag(pooled.covariance))
    print(f"Largest difference: {gap.max():.1e} standard errors")


if __name__ == "__main__":
    parser(__doc__).parse_args()
    for cities, coefficients in sized([(20, 3), (60, 4)], toy=[(12, 2)]):
        compare(cities, coefficients)
