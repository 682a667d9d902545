"""Reading a model that was fitted elsewhere. Each reader returns the fields of a response function."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from epifit.base.errors import ConvergenceWarning, FitError, InputError, check_kind, described, warn
from epifit.results.foreign.terms import carried_terms
from epifit.terms.exposure import Exposures

_LINKS = {
    **dict.fromkeys(["Poisson", "NegativeBinomial", "NegativeBinomialP", "GeneralizedPoisson"], "log"),
    # Matched sets estimate a ratio of rates, however common the outcome, as in our own case-crossover design.
    **dict.fromkeys(["ConditionalLogit", "ConditionalPoisson", "PHReg"], "log"),
    **dict.fromkeys(["OLS", "WLS", "GLS", "MixedLM"], "identity"),
    "Logit": "logit",
    "Probit": "probit",
}
_WITH_FAMILY = ("GLM", "GLMGam", "GEE", "PoissonBayesMixedGLM", "BinomialBayesMixedGLM")
_PENALISED = (
    "The fit is penalised, so its coefficients are shrunk and its errors are not valid. Fit it without"
)
_SETTLED_STEP, _SETTLED_R_HAT = 0.1, 1.05
_NEWTON_STEPS = 40
_WILDEST_LOG_SD = 8


def of_statsmodels(
    result: Any,
    exposures: Exposures,
    columns: Mapping[str, str] | None,
    link: str | None,
    time_basis: str | None,
) -> dict[str, Any]:
    """See `ResponseFunction.from_statsmodels`."""
    if not type(result).__module__.startswith("statsmodels") or not hasattr(result, "params"):
        raise InputError(f"result must be what a statsmodels model's fit() returns, not {described(result)}.")
    model, kind = result.model, type(result.model).__name__
    if model.exog is None:
        raise InputError("The result's data were removed, so its terms cannot be checked. Fit it again.")
    time_basis = time_basis or ("annual" if kind == "PHReg" else "daily")
    link = _link(model, link, time_basis)
    data = pd.DataFrame(
        model.exog, columns=list(map(str, model.exog_names[: model.exog.shape[1]])), dtype=float
    )
    if data.columns.has_duplicates:
        raise InputError(
            f"The model has two columns named '{data.columns[data.columns.duplicated()][0]}'. Rename one."
        )
    model_terms = {name: name for name in data.columns}
    model_terms |= {f"the random effect {name}": f"({name})" for name in _random_terms(model)}
    if kind == "GLMGam":
        model_terms |= {f"the smooth of {name}": f"({name})" for name in model.smoother.variable_names}
    if np.ndim(getattr(model, "offset", 0)) and np.ptp(model.offset):
        data["the offset"], model_terms["the offset"] = np.asarray(model.offset), ""
    terms, names = carried_terms(
        model_terms, data, exposures=exposures, columns=columns, time_basis=time_basis
    )
    coefficients, covariance = _estimates(result)
    own = data.columns.get_indexer(pd.Index(names))
    uses_t = getattr(result, "use_t", False)
    return {
        "_terms": terms,
        "coefficients": coefficients[own],
        "covariance": covariance[np.ix_(own, own)],
        "df": float(getattr(result, "df_resid_inference", result.df_resid)) if uses_t else None,
        "link": link,
        "time_basis": time_basis,
        "provenance": _provenance(f"A {kind} model fitted in statsmodels", names),
    }


def _provenance(source: str, names: list[str]) -> dict[str, Any]:
    return {"design": "imported", "source": source, "terms": names}


def _link(model: Any, stated: str | None, time_basis: str) -> str:
    kind = type(model).__name__
    # By exact name, since a probit link is a subclass of the logit, and an ordinal GEE of the ordinary one.
    own = type(model.family.link).__name__.lower() if kind in _WITH_FAMILY else _LINKS.get(kind)
    if own not in ("log", "logit", "identity"):
        raise InputError(
            f"The coefficients of {f'a {own} link' if own else kind} are not log ratios of one rate or odds, so no "
            "impact follows from them. Fit a Poisson, logistic or Cox model."
        )
    if own != "identity":
        if stated not in (None, own):
            raise InputError(f"The model's link is {own}, not {described(stated)}. Remove link.")
        return own
    if stated is None:
        raise InputError(
            'The model is linear, so say what its outcome is: link="identity" for events per person per day (per '
            'year, if time_basis is "annual"), or link="log" for the natural logarithm of a count or a rate.'
        )
    if stated == "identity" and time_basis == "daily" and model.endog.mean() > 1:
        raise InputError(
            f"The outcome averages {model.endog.mean():.3g}, so it is not events per person per day, as the identity "
            "link needs. Divide it by the population and fit again."
        )
    return stated


def _estimates(result: Any) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients and their covariance, if the fit is unpenalised and has converged."""
    model, kind, coefficients = result.model, type(result.model).__name__, np.asarray(result.params)
    if type(result).__name__.startswith(("Regularized", "L1")):
        raise InputError(f"{_PENALISED} fit_regularized.")
    if kind.endswith("BayesMixedGLM") and not (np.abs(result.vcp_mean) < _WILDEST_LOG_SD).all():
        raise FitError(
            "The variance of a random effect has run to zero or infinity, so the errors are not a mixed model's. "
            "Use fit_vb with scale_fe=True."
        )
    covariance = np.asarray(result.cov_params())
    record = getattr(result, "mle_retvals", None) or {}
    converged = getattr(result, "converged", True) and record.get("converged", True)
    remedy = 'Fit it again with a larger maxiter, or with method="newton".'
    if covariance.ndim == 1:
        mode, covariance = _given_variances(result)
        is_near = np.abs(mode - result.fe_mean) < np.sqrt(np.diag(covariance))
        converged = is_near[np.ptp(model.exog, axis=0) > 0].all()
        remedy = "Fit it again with scale_fe=True."
    elif kind.endswith("BayesMixedGLM"):
        gradient = model.logposterior_grad(coefficients)
        converged = abs(gradient @ covariance @ gradient) < _SETTLED_STEP**2
        remedy = "Use fit_vb, or fit_map without scale_fe, which spoils its errors."
    elif kind.startswith(("Conditional", "PHReg")):  # these keep no record of convergence
        gradient = model.score(coefficients)
        converged = abs(gradient @ covariance @ gradient) < _SETTLED_STEP**2
    if not converged:
        raise FitError(f"The {kind} fit has not converged, or has no valid covariance. {remedy}")
    return coefficients, (covariance + covariance.T) / 2


def _given_variances(result: Any) -> tuple[np.ndarray, np.ndarray]:
    """The mode and covariance of a variational fit's fixed effects, at its variances of the random ones.

    Its own errors take each coefficient to be independent of the rest, which makes them far too small.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    model, fixed = result.model, len(result.fe_mean)
    columns = sparse.hstack([sparse.csr_array(model.exog), sparse.csr_array(model.exog_vc)], format="csr")
    precisions = np.r_[np.full(fixed, model.fe_p), np.exp(result.vcp_mean)[model.ident]] ** -2.0
    mode = np.zeros(len(precisions))  # not its own: with scale_fe, its intercept is that of centred columns
    for _ in range(_NEWTON_STEPS):
        means = model.family.link.inverse(columns @ mode)
        gram = columns.T @ sparse.diags_array(model.family.variance(means)) @ columns
        information = splu((gram + sparse.diags_array(precisions)).tocsc())
        step = information.solve(columns.T @ (model.endog - means) - precisions * mode)
        mode += step / max(np.abs(columns @ step).max(), 1)
    return mode[:fixed], information.solve(np.eye(len(mode), fixed))[:fixed]


def _random_terms(model: Any) -> list[str]:
    if type(model).__name__ == "MixedLM":
        components = [name for groups in model.exog_vc.colnames for names in groups for name in names]
        return [*(model.data.exog_re_names or []), *components]
    return getattr(model, "vc_names", None) or []


def of_lifelines(
    fitter: Any,
    exposures: Exposures,
    columns: Mapping[str, str] | None,
    data: pd.DataFrame | None,
    time_basis: str,
) -> dict[str, Any]:
    """See `ResponseFunction.from_lifelines`."""
    kind = type(fitter).__name__
    if kind not in ("CoxPHFitter", "CoxTimeVaryingFitter") or not hasattr(fitter, "params_"):
        raise InputError(
            f"fitter must be a CoxPHFitter or a CoxTimeVaryingFitter that has been fitted, not {described(fitter)}. "
            "The coefficients of other models, such as accelerated failure times, are not log hazard ratios."
        )
    if np.any(fitter.penalizer):
        raise InputError(f"{_PENALISED} penalizer.")
    check_kind("data", data, pd.DataFrame | None, "a data frame", "Give the one that was fitted.")
    labels = fitter.params_.index.get_level_values(-1).astype(str)
    matrix = None if data is None else _lifelines_columns(fitter, data)
    terms, names = carried_terms(
        dict(zip(labels, labels, strict=True)),
        matrix,
        exposures=exposures,
        columns=columns,
        time_basis=time_basis,
    )
    own = [list(labels).index(name) for name in names]
    # Whatever was asked for, variance_matrix_ is model-based; only standard_errors_ are robust.
    covariance, errors = np.asarray(fitter.variance_matrix_), np.asarray(fitter.standard_errors_)
    if not np.allclose(np.diag(covariance), errors**2, rtol=1e-6, atol=0):
        if fitter.entry_col:
            raise InputError(
                "lifelines' robust errors ignore entry_col, so they are wrong. Use epifit.cohort."
            )
        covariance = np.diag(errors**2) if len(own) == 1 else _lifelines_sandwich(fitter, data, matrix)
    return {
        "_terms": terms,
        "coefficients": fitter.params_.to_numpy()[own],
        "covariance": covariance[np.ix_(own, own)],
        "time_basis": time_basis,
        "provenance": _provenance(f"A {kind} model fitted in lifelines", names),
    }


def _lifelines_columns(fitter: Any, data: pd.DataFrame) -> pd.DataFrame:
    from formulaic.errors import FormulaicError

    try:
        matrix = fitter.regressors.transform_df(data.reset_index(drop=True))["beta_"]
    except (KeyError, FormulaicError):
        matrix = pd.DataFrame()
    if len(matrix) != len(fitter.event_observed) or matrix.isna().any(axis=None):
        raise InputError("data lacks the rows or the columns that were fitted. Give the same data frame.")
    return matrix.rename(columns=str)


def _lifelines_sandwich(fitter: Any, data: pd.DataFrame | None, matrix: pd.DataFrame | None) -> np.ndarray:
    """The sandwich whose diagonal lifelines reports. It keeps no more, and its `delta_beta` is on another scale."""
    if data is None or matrix is None or isinstance(fitter.params_.index, pd.MultiIndex):
        raise InputError(
            "lifelines does not keep the robust covariance of several coefficients. Give data, the frame that was "
            "fitted with the default baseline, from which to work it out."
        )
    strata = [fitter.strata] if isinstance(fitter.strata, str) else list(fitter.strata or [])
    rows = data.reset_index(drop=True).sort_values(
        [*strata, *filter(None, [fitter.duration_col, fitter.event_col])]
    )
    x = (matrix - matrix.mean()).to_numpy()[rows.index]
    events, weights = fitter.event_observed.to_numpy()[:, None], fitter.weights.to_numpy()[:, None]
    groups = rows.groupby(strata, observed=True).ngroup().to_numpy() if strata else np.zeros(len(rows))

    def running(values: np.ndarray, step: int = 1) -> np.ndarray:
        return pd.DataFrame(values[::step]).groupby(groups[::step]).cumsum().to_numpy()[::step]

    risks = np.exp(x @ fitter.params_.to_numpy())[:, None]
    at_risk = running(weights * risks, -1)
    means, hazards = running(weights * risks * x, -1) / at_risk, events * weights / at_risk
    scores = weights * (events * (x - means) - risks * (x * running(hazards) - running(hazards * means)))
    if fitter.cluster_col:
        scores = pd.DataFrame(scores).groupby(rows[fitter.cluster_col].to_numpy()).sum().to_numpy()
    influence = scores @ np.asarray(fitter.variance_matrix_)
    if not np.allclose(np.linalg.norm(influence, axis=0), fitter.standard_errors_, rtol=1e-4, atol=0):
        raise InputError(
            "data does not give the fit's own robust errors. Give the frame that was fitted, in its order."
        )
    return influence.T @ influence


def of_arviz(
    trace: Any, exposures: Exposures, columns: Mapping[str, str] | None, link: str, time_basis: str
) -> dict[str, Any]:
    """See `ResponseFunction.from_arviz`."""
    posterior = getattr(trace, "posterior", trace)
    if not type(posterior).__module__.startswith("xarray") or not {"chain", "draw"} <= set(posterior.dims):
        raise InputError(
            f"trace must hold a posterior, as what pymc.sample returns does, not {described(trace)}."
        )
    model_terms: dict[str, str] = {}
    places: dict[str, tuple[str, dict[str, int]]] = {}
    for variable, values in posterior.data_vars.items():
        dimensions = [each for each in values.dims if each not in ("chain", "draw")]
        if not dimensions:
            model_terms[variable], places[variable] = variable, (variable, {})
        for dimension in dimensions:
            for position, label in enumerate(values[dimension].to_numpy().tolist()):
                name = f"{variable}[{label}]"
                # beta[o3] stands for o3, but Bambi's o3:season[winter] does not stand for winter.
                is_term = len(dimensions) == 1 and isinstance(label, str) and variable.isidentifier()
                model_terms[name], places[name] = (
                    (label if is_term else name),
                    (variable, {dimension: position}),
                )
    terms, names = carried_terms(
        model_terms, None, exposures=exposures, columns=columns, time_basis=time_basis
    )
    chosen = [posterior[variable].isel(place) for variable, place in map(places.__getitem__, names)]
    if any(each.ndim != 2 for each in chosen):
        raise InputError(
            "A coefficient must be one number in each draw. Select a group first, with posterior.sel."
        )
    chains = np.stack([each.transpose("chain", "draw").to_numpy() for each in chosen], axis=-1)
    _warn_if_unsettled(trace, chains, names)
    draws = chains.reshape(-1, len(names))
    return {
        "_terms": terms,
        "coefficients": draws.mean(axis=0),
        "covariance": np.cov(draws, rowvar=False),
        "draws": draws,
        "link": link,
        "time_basis": time_basis,
        "provenance": _provenance("A posterior sampled outside epifit", names),
    }


def _warn_if_unsettled(trace: Any, chains: np.ndarray, names: list[str]) -> None:
    import arviz

    faults = []
    if len(chains) > 1:
        r_hats = {name: float(arviz.rhat(chains[..., place])) for place, name in enumerate(names)}
        faults = [
            f"R-hat is {r_hat:.2f} for {name}" for name, r_hat in r_hats.items() if r_hat > _SETTLED_R_HAT
        ]
    diverging = getattr(getattr(trace, "sample_stats", None), "diverging", 0)
    if count := int(np.sum(np.asarray(diverging))):
        faults.append(f"{count:,} transitions diverged")
    if faults:
        warn(f"The draws may not be the posterior's: {'; '.join(faults)}. Sample again.", ConvergenceWarning)
