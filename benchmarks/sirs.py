"""The SIRS samplers' speed, against the same collapsed sampler on SciPy and dense least squares.

The plain version would take over an hour, so it runs for a few steps. From one seed it must make the same
moves as ours, so it has our effective size per step; its time is scaled up to our number of steps.
"""

import os
import time
import tomllib
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from timing import best_of, parser, peak_memory, show, sized

import epifit
from epifit.designs.sirs.inputs.design import SirsDesign
from epifit.designs.sirs.sampling import collapsed
from epifit.designs.sirs.sampling.marginal import Marginal

TEXAS = Path(__file__).parents[1] / "studies/examples/texas/study.toml"
PLAIN_STEPS = sized(4, toy=1)


def read_study(path: Path) -> tuple[pd.DataFrame, dict]:
    """A study's data and model, with the default settings of the sampler."""
    study = tomllib.loads(path.read_text(encoding="utf-8"))
    left_out = ("design", "truth", "candidates", "counterfactuals", "draws", "tune")
    options = {key: value for key, value in study["model"].items() if key not in left_out}
    options |= {
        key: epifit.read_table(path.parent / options[key]) for key in ("census", "closures") if key in options
    }
    data = epifit.read_table(path.parent / study["data"].pop("path"))
    return data, options | study["data"] | {"exposures": study.get("exposures")}


def scipy_prevalence(design: SirsDesign, parameters: np.ndarray) -> np.ndarray:
    """All areas in one system, restarted only where some calendar changes."""
    beta0, alpha_ac, alpha_aa, sigma, gamma, omega = parameters
    epidemic, settings = design.epidemic, design.epidemic.settings
    closed = np.hstack([epidemic.closed[:, : settings.warm_up], epidemic.closed])
    people = np.pad(epidemic.population, [(0, 0), (0, 0), (settings.warm_up + 1, 0)], mode="edge")

    def slope(t: float, state: np.ndarray, between_children: np.ndarray, growth: np.ndarray) -> np.ndarray:
        s, i = state.reshape(2, 2, -1)
        force = beta0 * np.array(
            [between_children * i[0] + alpha_ac * i[1], alpha_ac * i[0] + alpha_aa * i[1]]
        )
        return np.ravel(
            [omega * (1 - s - i) - force * s + growth * (1 - s), force * s - (gamma + growth) * i]
        )

    state = np.repeat([1 - settings.initial_infected, settings.initial_infected], 2 * len(closed))
    edges, days = np.r_[0, np.flatnonzero(np.diff(closed).any(axis=0)) + 1, closed.shape[1]], []
    for first, last in pairwise(edges):
        growth = np.log(people[..., last] / people[..., first]) / (last - first)
        arguments = (np.where(closed[:, first], sigma, 1.0), growth)
        solved = solve_ivp(
            slope,
            (first, last),
            state,
            t_eval=range(first + 1, last + 1),
            args=arguments,
            rtol=1e-5,
            atol=1e-8,
        )
        state = solved.y[:, -1]
        days.append(solved.y.reshape(2, 2, len(closed), -1)[1])
    infected = np.concatenate(days, axis=-1)
    group, area, day = design.group, design.area, design.day
    return np.mean(
        [infected[group, area, day + settings.warm_up - back] for back in range(settings.window)], axis=0
    )


@dataclass
class PlainMarginal:
    """The same posterior, with a weighted least-squares fit of every coefficient at every step."""

    design: SirsDesign
    ours: Marginal

    def evaluate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = self.design.priors.log_density(points)
        matrices = [
            np.hstack([each.matrix.grouped.toarray(), each.matrix.orthonormal])
            for each in self.design.regressions
        ]
        groups = list(zip(self.design.regressions, self.ours.quadratics, matrices, strict=True))
        for at, point in enumerate(points):
            prevalence = scipy_prevalence(self.design, np.exp(point))
            for regression, quadratic, dense in groups:
                own, root = prevalence[regression.rows], np.sqrt(quadratic.weights)
                matrix = np.column_stack([own / own.mean(), dense]) * root[:, None]
                coefficients, _, _, singular = np.linalg.lstsq(matrix, quadratic.linear / root)
                values[at] += 0.5 * np.sum((matrix @ coefficients) ** 2)
                if self.design.priors.prevalence == "mean":
                    values[at] -= np.log(singular).sum()
        return values, np.empty((len(points), 0))

    def draw_coefficients(self, summaries: np.ndarray, random: np.random.Generator) -> tuple:
        return ()


def timed_fit(name: str, data: pd.DataFrame, options: dict) -> tuple[epifit.SirsFit, float]:
    began = sum(os.times()[:4])
    seconds, fit = best_of(1, lambda: epifit.sirs(data, **options))
    ess = fit.parameters["ess_bulk"].min()
    show(f"{name}, whole fit ({sum(os.times()[:4]) - began:.0f} s of CPU)", seconds)
    print(
        f"  Worst R-hat {fit.parameters['r_hat'].max():.4f}, bulk ESS {ess:,.0f} ({ess / seconds:.1f} a second)"
    )
    return fit, seconds


def against_plain(fit: epifit.SirsFit, seconds: float) -> None:
    posterior, sampling = fit._posterior, fit._sampling
    design, mean = posterior.design, fit.parameters["mean"].to_numpy()
    ours, prevalence = best_of(200, lambda: design.epidemic.prevalence(mean[None], design.cells)[0])
    theirs, expected = best_of(3, lambda: scipy_prevalence(design, mean))
    gradient = best_of(50, lambda: design.epidemic.gradient(mean, design.cells, prevalence))[0]
    print(
        f"One solve: {1e3 * ours:.2f} ms; its gradient {1e3 * gradient:.2f} ms; "
        f"SciPy {1e3 * theirs:.0f} ms ({theirs / ours:,.0f} ×)"
    )
    print(f"  They differ by at most {np.abs(prevalence / expected - 1).max():.1e} of the prevalence")

    def steps(marginal: Marginal) -> np.ndarray:
        random = np.random.default_rng(0)
        pilot = replace(posterior.pilot, marginal=marginal)
        return collapsed.sample(pilot, draws=PLAIN_STEPS, random=random, advance=lambda _: None).parameters

    began = time.perf_counter()
    plain = steps(PlainMarginal(design, posterior.pilot.marginal))
    # The starting states cost half a step. The plain sampler is not charged for finding the mode.
    whole = (time.perf_counter() - began) / (PLAIN_STEPS + 0.5) * (sampling.tune + sampling.draws)
    assert np.allclose(plain, steps(posterior.pilot.marginal)), "the two samplers made different moves"
    show(f"SciPy and lstsq, scaled up from {PLAIN_STEPS} identical steps", whole, ours=seconds)


def with_copies(table: pd.DataFrame, series: str, copies: int) -> pd.DataFrame:
    """The table with each area repeated under new names."""
    return pd.concat(
        [table.assign(**{series: table[series] + f" {copy}"}) for copy in range(copies)], ignore_index=True
    )


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument(
        "--study", type=Path, default=TEXAS, help="a SIRS study file; by default the simulated texas"
    )
    flags.add_argument("--nuts", action="store_true", help="also run NUTS, which takes minutes")
    flags.add_argument(
        "--copies", type=int, default=1, help="repeat the areas, to see how time and memory grow"
    )
    arguments = flags.parse_args()
    data, options = read_study(arguments.study)
    if arguments.toy:
        data = data[pd.to_datetime(data["date"]).dt.year == pd.to_datetime(data["date"]).dt.year.min()]
        options |= {"draws": 20, "tune": 20, "chains": 2}
    if arguments.copies > 1:
        data = with_copies(data, options["series"], arguments.copies)
        options |= {
            key: with_copies(options[key], options["series"], arguments.copies)
            for key in ("census", "closures")
            if key in options
        }
    fit, seconds = timed_fit("Collapsed", data, options)
    print(f"  {fit.rows:,} rows; peak memory {peak_memory():.2f} GB")
    if arguments.copies == 1:
        against_plain(fit, seconds)
    if arguments.nuts:
        exact = timed_fit("NUTS", data, options | {"sampler": "nuts"})[0]
        print(f"  {exact.diagnostics['divergences']} divergences")
        first, second = (each.parameters.set_index("name") for each in (fit, exact))
        error = np.sqrt(first["sd"] ** 2 / first["ess_bulk"] + second["sd"] ** 2 / second["ess_bulk"])
        table = pd.concat({"collapsed": first[["mean", "sd"]], "nuts": second[["mean", "sd"]]}, axis=1)
        table["gap", "in Monte Carlo errors"] = (second["mean"] - first["mean"]) / error
        print(table.round(4).to_string())


if __name__ == "__main__":
    main()
