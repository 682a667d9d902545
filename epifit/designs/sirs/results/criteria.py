"""DIC and leave-one-out predictive density, from the exact binomial likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from epifit.designs.sirs.results.inference_data import LOO_DRAWS, by_draw, container, quiet_arviz
from epifit.designs.sirs.sampling.posterior import Posterior

# A row whose importance weights keep this share of the draws has no tail to smooth.
_EVEN = 0.9
_UNRELIABLE_K = 0.7
_MOST_SMOOTHED = 5000


@dataclass(frozen=True, eq=False)
class Criteria:
    """`pointwise` is each row's leave-one-out log density; `unreliable` counts those not to be trusted."""

    dic: float
    p_dic: float
    pointwise: np.ndarray
    p_loo: float
    unreliable: int


def criteria(posterior: Posterior) -> Criteria:
    """Sums over draws are streamed, so memory does not grow with draws × rows."""
    chosen = posterior.thinned(LOO_DRAWS)
    centre = posterior.log_likelihood(posterior.averages.predictor)
    sums = np.zeros((5, len(centre)))
    with np.errstate(all="ignore"):  # a row that overflows is smoothed below
        for predictor in posterior.predictors(chosen):
            excess = posterior.log_likelihood(predictor) - centre
            weights = np.exp(-excess)
            sums += [part.sum(axis=0) for part in (predictor, excess, 1 / weights, weights, weights**2)]
        mean_predictor, mean_excess, mean_density, mean_weight, mean_square = sums / len(chosen)
        pointwise, within = centre - np.log(mean_weight), centre + np.log(mean_density)
        evenness = np.nan_to_num(mean_weight**2 / mean_square)
    uneven = np.argsort(evenness)[: np.count_nonzero(evenness < _EVEN)]
    smoothed, unreliable = uneven[:_MOST_SMOOTHED], len(uneven[_MOST_SMOOTHED:])
    if len(smoothed):
        values = np.vstack(
            [posterior.log_likelihood(each)[:, smoothed] for each in posterior.predictors(chosen)]
        )
        pointwise[smoothed], shapes = pareto_smoothed(values)
        within[smoothed] = logsumexp(values, axis=0) - np.log(len(chosen))
        unreliable += int(np.count_nonzero(~(shapes <= _UNRELIABLE_K)))
    mean_deviance = -2 * (centre + mean_excess).sum()
    # The posterior is curved, so the mean of the parameters fits badly; the mean of the predictor does not.
    p_dic = mean_deviance + 2 * posterior.log_likelihood(mean_predictor).sum()
    p_loo = float((within - pointwise).sum())
    return Criteria(
        dic=mean_deviance + p_dic, p_dic=p_dic, pointwise=pointwise, p_loo=p_loo, unreliable=unreliable
    )


def pareto_smoothed(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """ArviZ's leave-one-out log density and Pareto k for each row, from [draw, row]."""
    values = by_draw(log_likelihood[None], row=range(log_likelihood.shape[1]))
    data = container(posterior={"total": values.sum("row")}, log_likelihood={"admissions": values})
    with quiet_arviz() as arviz:
        result = arviz.loo(data, pointwise=True, reff=1.0)
    densities = result.loo_i if hasattr(result, "loo_i") else result.elpd_i
    return np.asarray(densities), np.asarray(result.pareto_k)
