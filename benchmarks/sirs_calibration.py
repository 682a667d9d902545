"""Do the SIRS model's 90% intervals hold the truth 90% of the time? Simulate, fit, and count.

Each study's parameters are drawn from the priors that its fit uses, so a correct sampler covers at the stated
rate; a draw whose epidemic dies out is made again. `--truth informative` centres narrow priors on the texas
example, and `--truth vague` takes the default priors, many of whose epidemics leave little trace in the data.
`--truth fixed` gives every study the texas parameters and fits with the default priors, as a user would; no
theorem promises the rate there.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from timing import parser, sized

import epifit
from epifit.designs.sirs.equations.parameters import NAMES, Priors
from studies.examples.texas import simulate as texas

LEVEL = 0.9
REPORT_EVERY = 20
INFORMATIVE = {
    name: {"median": value, "log_sd": 0.4 if name.startswith("alpha") else 0.15}
    for name, value in texas.TRUTH.items()
}
PM25 = 0.03  # admissions per million a day for each µg/m³


def study(random: np.random.Generator, years: int) -> tuple[pd.DataFrame, dict]:
    data = texas.covariates(random)
    data = data[data["date"].dt.year < texas.YEARS[0] + years].reset_index(drop=True)
    return data, {
        "series": "area",
        "age_group": "group",
        "closures": texas.closures(random),
        "census": texas.census(),
    }


def draw_epidemic(
    data: pd.DataFrame, options: dict, kind: str, random: np.random.Generator
) -> tuple[dict, pd.DataFrame]:
    priors = Priors.default().updated(INFORMATIVE if kind == "informative" else None)
    while True:
        drawn = dict(zip(NAMES, np.exp(random.normal(priors.centre, priors.spread)), strict=True))
        truth = texas.TRUTH if kind == "fixed" else drawn
        with warnings.catch_warnings():
            warnings.simplefilter("error", epifit.StatisticalWarning)
            try:
                return truth, epifit.sirs_prevalence(data, parameters=truth, steps_per_day=4, **options)
            except (epifit.StatisticalWarning, epifit.InputError):
                continue


def replicate(seed: int, arguments: argparse.Namespace) -> dict[str, float]:
    """The share of the draws below each true value, and how the fit went."""
    random = np.random.default_rng([seed, 1])
    data, options = study(random, arguments.years)
    truth, colds = draw_epidemic(data, options, arguments.truth, random)
    slope = 4 / colds["prevalence"].groupby(data["group"]).transform("mean")
    per_million = 1 + slope * colds["prevalence"] + 0.2 * data["flu"] + PM25 * data["pm25"]
    data["admissions"] = random.binomial(colds["population"].astype(int), per_million / 1e6)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", epifit.EpifitWarning)
        fit = epifit.sirs(
            data,
            outcome="admissions",
            exposures="pm25",
            confounders="C(area) + flu",
            priors=INFORMATIVE if arguments.truth == "informative" else None,
            prevalence_prior=arguments.prevalence_prior,
            draws=arguments.draws,
            tune=arguments.tune,
            seed=seed,
            **options,
        )
    posterior = fit.to_arviz(draws=0)["posterior"]
    ranks = {name: float((posterior[name] < truth[name]).mean()) for name in NAMES}
    for group in ("child", "adult"):
        for term, value in (("prevalence", slope[data["group"] == group].iloc[0]), ("pm25", PM25)):
            draws = posterior[f"{group}_coefficients"].sel({f"{group}_term": term})
            ranks[f"{group} {term}"] = float((draws < value).mean())
    return ranks | {
        "r_hat": fit.diagnostics["largest_r_hat"],
        "seasonless": fit.diagnostics["share_seasonless"],
    }


def report(results: list[dict[str, float]], label: str) -> None:
    ranks = pd.DataFrame(results)
    r_hat, seasonless = ranks.pop("r_hat"), ranks.pop("seasonless")
    inside = (ranks - 0.5).abs() <= LEVEL / 2
    table = pd.DataFrame(
        {
            "covered": inside.mean(),
            "truth below": (ranks < 0.5 - LEVEL / 2).mean(),
            "truth above": (ranks > 0.5 + LEVEL / 2).mean(),
        }
    )
    print(f"{len(ranks)} simulated studies of {label}")
    print(table.map("{:.1%}".format).to_string())
    print(f"The six parameters together: {inside[list(NAMES)].to_numpy().mean():.1%}")
    print(f"Standard error of one row at {LEVEL:.0%}: {np.sqrt(LEVEL * (1 - LEVEL) / len(ranks)):.1%}")
    print(
        f"R-hat: median {r_hat.median():.3f}; over 1.05 in {(r_hat > 1.05).sum()} studies, which are counted too"
    )
    print(f"Sigma is within 5% of 1 in over 1% of the draws of {(seasonless > 0.01).sum()} studies")


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--studies", type=int, default=sized(40, toy=1))
    options.add_argument("--truth", choices=("informative", "vague", "fixed"), default="informative")
    options.add_argument("--prevalence-prior", choices=("mean", "spread"), default="spread")
    options.add_argument("--years", type=int, default=2)
    options.add_argument("--draws", type=int, default=sized(500, toy=20))
    options.add_argument("--tune", type=int, default=sized(400, toy=20))
    arguments = options.parse_args()
    began, results, failures = time.process_time(), [], 0
    for seed in range(arguments.studies):
        try:
            results.append(replicate(seed, arguments))
        except epifit.FitError as error:
            failures += 1
            print(f"study {seed}: {error}", flush=True)
        if results and ((seed + 1) % REPORT_EVERY == 0 or seed + 1 == arguments.studies):
            report(results, f"{arguments.years} years, truth {arguments.truth}; {failures} failed")
            print(f"CPU time {time.process_time() - began:.0f} s\n", flush=True)


if __name__ == "__main__":
    main()
