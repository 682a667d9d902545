"""Summaries of the draws, and warnings of every reason not to trust them."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from epifit.base.draws import interval
from epifit.base.errors import ConvergenceWarning, InputError, StatisticalWarning, listed, warn
from epifit.designs.sirs.equations.epidemic import Epidemic
from epifit.designs.sirs.equations.parameters import GROUPS, NAMES, SIGMA
from epifit.designs.sirs.results.inference_data import arviz, posterior_dataset
from epifit.designs.sirs.sampling.posterior import Posterior
from epifit.terms.contrasts import two_sided_p

R_HAT, EFFECTIVE_SIZE = 1.01, 400
# A posterior this wide against its prior, and this close to it, has learnt next to nothing.
_PRIOR_WIDTH, _PRIOR_SHIFT = 0.8, 0.5
_SOLVER_ERROR = 1e-3
_LAPLACE_EFFICIENCY = 0.5
# With sigma this near 1, colds have next to no season.
_SEASONLESS = 0.05


def summarise(posterior: Posterior) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """The table of parameters, and each group's table of coefficients."""
    draws = posterior_dataset(posterior)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        mixing = {
            "r_hat": arviz().rhat(draws),
            "ess_bulk": arviz().ess(draws, method="bulk"),
            "ess_tail": arviz().ess(draws, method="tail", prob=(0.05, 0.95)),
        }

    def table(names: list[str]) -> pd.DataFrame:
        values = np.column_stack([np.concatenate(draws[name].to_numpy()) for name in names])
        lower, upper = interval(values, 0.95, axis=0)
        # Chains that never moved have no R-hat, which must not read as convergence.
        checks = {
            key: np.nan_to_num(
                np.hstack([each[name].to_numpy() for name in names]),
                nan=np.inf if key == "r_hat" else 0,
                posinf=np.inf,
            )
            for key, each in mixing.items()
        }
        return pd.DataFrame(
            {
                "mean": values.mean(axis=0),
                "sd": values.std(axis=0, ddof=1),
                "lower": lower,
                "upper": upper,
                **checks,
            }
        )

    priors, points = posterior.design.candidate.specification.priors, np.log(posterior.parameters)
    parameters = table(list(NAMES)).assign(
        prior_median=np.exp(priors.centre),
        prior_log_sd=priors.spread,
        width_to_prior=points.std(axis=0, ddof=1) / priors.spread,
        shift_from_prior=(points.mean(axis=0) - priors.centre) / priors.spread,
    )
    parameters.insert(0, "name", NAMES)
    exposures = posterior.design.terms.width if posterior.design.terms else 0
    coefficients = []
    for group in GROUPS:
        own = table([f"{group}_coefficients"]).rename(columns={"mean": "coefficient", "sd": "se"})
        own.insert(
            0, "role", ["colds", *["confounder"] * (len(own) - 1 - exposures), *["exposure"] * exposures]
        )
        own.insert(5, "p", two_sided_p(own["coefficient"].to_numpy(), own["se"].to_numpy()))
        own.index = pd.Index(draws[f"{group}_term"].to_numpy().tolist(), name="term")
        coefficients.append(own.iloc[np.roll(np.arange(len(own)), exposures)])
    return parameters, coefficients


def pearson_dispersion(posterior: Posterior) -> tuple[float, float]:
    """The dispersion and its degrees of freedom, leaving out rows whose predicted rate is next to zero."""
    design, rate = posterior.design, posterior.averages.rate
    used = rate > np.concatenate(
        [np.full(len(each.admissions), 0.05 * each.mean_rate) for each in design.regressions]
    )
    expected = (design.people * rate)[used]
    freedom = max(used.sum() - len(NAMES) - sum(each.matrix.width + 1 for each in design.regressions), 1)
    return float(
        np.sum((design.admissions[used] - expected) ** 2 / (expected * (1 - rate[used]))) / freedom
    ), freedom


def measure(posterior: Posterior, parameters: pd.DataFrame, summary: pd.DataFrame) -> dict[str, Any]:
    """The figures that `warn_of_doubts` judges."""
    statistics, epidemic = posterior.draws.statistics, posterior.design.epidemic
    covered = posterior.design.panel.areas.covered
    r_hat, ess = (pd.concat([parameters[key], summary[key]]) for key in ("r_hat", "ess_bulk"))
    nuts = "diverging" in statistics
    figures: dict[str, Any] = {"largest_r_hat": float(r_hat.max()), "smallest_ess_bulk": float(ess.min())}
    if nuts:
        figures["divergences"] = int(statistics["diverging"].sum())
    else:
        figures["acceptance"] = {
            kind: float(statistics[f"{kind}_accepted"].mean()) for kind in ("walk", "jump")
        }
        figures["laplace_efficiency"] = _laplace_efficiency(posterior)
    unlearnt = (parameters["width_to_prior"] > _PRIOR_WIDTH) & (
        parameters["shift_from_prior"].abs() < _PRIOR_SHIFT
    )
    return {
        "converged": bool(
            r_hat.max() < R_HAT and ess.min() >= EFFECTIVE_SIZE and not figures.get("divergences")
        ),
        **figures,
        "returns_prior": parameters["name"][unlearnt].tolist(),
        "solver_error": _solver_error(epidemic, covered, posterior.parameters[posterior.thinned(8)]),
        "share_dying_out": _share_dying_out(epidemic, covered, posterior.parameters[posterior.thinned(100)]),
        "share_seasonless": float(np.mean(np.abs(posterior.parameters[:, SIGMA] - 1) < _SEASONLESS)),
        "rows_floored": int(np.count_nonzero(posterior.averages.predictor < 0)),
    }


def _laplace_efficiency(posterior: Posterior) -> float:
    """The effective share of draws that reweighting to the exact likelihood would leave."""
    assert posterior.marginal is not None
    pairs, ratios = list(zip(posterior.design.regressions, posterior.marginal.quadratics, strict=True)), []
    for _, _, predictor in posterior.passes(posterior.thinned(200)):
        approximate = sum(quadratic.log_likelihood(predictor[:, each.rows]) for each, quadratic in pairs)
        ratios.append(posterior.log_likelihood(predictor).sum(axis=1) - approximate)
    weights = np.exp(np.concatenate(ratios) - np.concatenate(ratios).max())
    return float(weights.mean() ** 2 / np.square(weights).mean())


def _solver_error(epidemic: Epidemic, covered: np.ndarray, parameters: np.ndarray) -> float:
    """The largest change in prevalence, against its mean, when the step is halved."""
    finer = epidemic.refined(2 * epidemic.settings.steps_per_day)
    pairs = [(epidemic.infected(each)[:, covered], finer.infected(each)[:, covered]) for each in parameters]
    with np.errstate(all="ignore"):
        return float(
            np.max([np.abs(coarse - fine).max() / max(fine.mean(), 1e-12) for coarse, fine in pairs])
        )


def _share_dying_out(epidemic: Epidemic, covered: np.ndarray, parameters: np.ndarray) -> float:
    """The share of parameter sets under which an area has a day with less than one person infected."""
    fewest = [
        (epidemic.infected(each) * epidemic.population).sum(axis=0)[covered].min() for each in parameters
    ]
    return float(np.mean(np.array(fewest) < 1))


def check_known_epidemic(epidemic: Epidemic, covered: np.ndarray, parameters: np.ndarray) -> None:
    """Refuse parameters too fast for the solver's step, and warn if they let the epidemic die out."""
    if not _solver_error(epidemic, covered, parameters[None]) <= _SOLVER_ERROR:
        raise InputError(
            "These parameters are too fast for the solver. They are rates per day; or raise steps_per_day."
        )
    if _share_dying_out(epidemic, covered, parameters[None]):
        warn(
            "The epidemic dies out: on some day less than one person in an area has a cold. "
            "Colds persist only if transmission (beta0) outruns recovery (gamma).",
            StatisticalWarning,
        )


def sigma_is_drawn_to_one(posterior: Posterior, figures: Mapping[str, Any]) -> bool:
    """Whether the chains have found the false peak that the default prior has at sigma = 1."""
    priors = posterior.design.candidate.specification.priors
    return bool(figures["share_seasonless"] > 0.01 and priors.prevalence == "mean")


def warn_of_doubts(posterior: Posterior, parameters: pd.DataFrame, figures: dict[str, Any]) -> None:
    """Give a warning for each figure that is out of bounds."""
    if not figures["converged"]:
        warn(_not_converged(parameters, figures), ConvergenceWarning)
    doubts = []
    if names := figures["returns_prior"]:
        doubts.append(
            f"THE DATA SAY ALMOST NOTHING of {listed(names, most=6)}: the posterior merely returns the prior. "
            "Do not report it as an estimate, and try other priors to see what depends on it."
        )
    if figures["share_dying_out"] > 0.05:
        doubts.append(
            f"The epidemic dies out in {figures['share_dying_out']:.0%} of the draws: on some day less than one "
            "person in an area has a cold, and the model revives it from that fraction. Check the priors and "
            "the calendar."
        )
    if sigma_is_drawn_to_one(posterior, figures):
        doubts.append(
            f"SIGMA IS DRAWN TO 1 in {figures['share_seasonless']:.0%} of the draws. There colds have no season and "
            'any coefficient fits, which prevalence_prior = "mean" rewards without limit, so this is no estimate. '
            'The data are too weak for that prior: use the default, "spread".'
        )
    if figures["solver_error"] > _SOLVER_ERROR:
        doubts.append(
            f"Halving the solver's step changes prevalence by {figures['solver_error']:.1%}. Raise steps_per_day."
        )
    if figures.get("laplace_efficiency", 1) < _LAPLACE_EFFICIENCY:
        doubts.append(
            "The Laplace approximation is poor here, as it is with few admissions or rates near zero: reweighting "
            f"to the exact likelihood would keep {figures['laplace_efficiency']:.0%} of the draws. "
            'Use sampler = "nuts".'
        )
    dispersion, freedom = pearson_dispersion(posterior)
    if dispersion > 1.2 and chdtrc(freedom, dispersion * freedom) < 0.001:
        doubts.append(
            f"The dispersion is {dispersion:.2f}, so binomial intervals are too narrow. Add the covariates that "
            "explain it, or give pymc_model() an overdispersed likelihood."
        )
    for doubt in doubts + _areas_without_intercepts(posterior):
        warn(doubt, StatisticalWarning)


def _not_converged(parameters: pd.DataFrame, figures: dict[str, Any]) -> str:
    unsettled = parameters["name"][(parameters["r_hat"] >= R_HAT) | (parameters["ess_bulk"] < EFFECTIVE_SIZE)]
    divergent = f", and {figures['divergences']} transitions diverged" if figures.get("divergences") else ""
    return (
        f"THE CHAINS HAVE NOT CONVERGED{f' for {listed(unsettled, most=6)}' if len(unsettled) else ''}. R-hat reaches "
        f"{figures['largest_r_hat']:.3f} (it should be under {R_HAT}) and the effective size falls to "
        f"{figures['smallest_ess_bulk']:.0f} (it should be over {EFFECTIVE_SIZE}){divergent}. Do not use these "
        "results: raise draws and tune, or tighten the priors."
    )


def _areas_without_intercepts(posterior: Posterior) -> list[str]:
    design, areas = posterior.design, posterior.design.panel.areas
    children = design.regressions[0]
    area = areas.area[design.rows[children.rows]]
    # An indicator is spanned when its projection keeps all of its length.
    sums = children.matrix.group_sums(np.ones(len(area)), area)
    kept = (sums.T * np.linalg.solve(children.matrix.gram(), sums.T)).sum(axis=0)
    if np.allclose(kept, np.bincount(area)):
        return []
    return [
        f"The {len(areas.names)} areas do not each have an intercept, so differences between them can pass for "
        f"effects of colds or exposures. Add {':'.join(f'C({name})' for name in areas.keys)} to confounders."
    ]
