"""Sensitivity of a time-series or case-crossover model to its lags and to the freedom of its splines."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from epifit.data.columns import loose
from epifit.errors import EpifitError, EpifitWarning, InputError, StatisticalWarning, warn
from epifit.fit import Fit
from epifit.terms.exposure import Exposure, Exposures, as_exposures, lag_range
from epifit.terms.options import whole_number
from epifit.terms.rewriting import with_spline_df
from epifit.terms.variables import as_list

_OF_TIME = {"time", "doy", "day_of_season"}
WHOLE_FIT_ONLY = ("by", "split", "meta_smoothing")


def lag_sensitivity(
    design: Callable[..., Fit],
    data: Any,
    *,
    exposures: Exposures,
    lags: Sequence[int | Sequence[int]] = (0, 1, 2, 3, 4),
    level: float = 0.95,
    **options: Any,
) -> pd.DataFrame:
    """The model as stated, then with all its exposures at each of `lags`: one lag, or the mean over a range.

    `design` is `time_series` or `case_crossover`, and other options go to it. Every model is fitted to the
    rows that have all the lags and reports the stated model's contrasts, so that `aic` compares like with like.
    """
    if options.get("sets") is not None:
        raise InputError(
            "lags: sets that came matched have no daily series to take other lags from. Give the cases and the days."
        )
    stated = as_exposures(exposures)
    windows = list(dict.fromkeys(lag_range(each) for each in _several("lags", lags, "[0, 1, [0, 1]]")))
    tests = [f"({options['where']})"] if options.get("where") else []
    for name, exposure in stated.items():
        own = lag_range(exposure.lags)
        tests += [
            f"not is_missing(lag(`{name}`, {first}, {last}))"
            for first, last in dict.fromkeys([own, *windows])
        ]
    options = _whole_only(design, options) | {"where": " and ".join(tests)}
    main = design(data, exposures=stated, **options)
    # The restriction stays on the stated lags: one that moved with them would change the rows.
    options = below_as_where(options | {"exposures": stated})
    models = {}
    for first, last in windows:
        moved = {
            name: replace(exposure, lags=(first, last), lag_curve="mean")
            for name, exposure in _with_contrasts_of(main, stated).items()
        }
        models[f"lag {first}" if first == last else f"lags {first} to {last}"] = options | {
            "exposures": moved
        }
    return _compared(design, data, main, models, level)


def spline_sensitivity(
    design: Callable[..., Fit],
    data: Any,
    *,
    exposures: Exposures,
    confounders: str | None = None,
    df: Sequence[int] = (3, 6, 9),
    splines: str | Sequence[str] | None = None,
    level: float = 0.95,
    **options: Any,
) -> pd.DataFrame:
    """The model as stated, then with each of `df` for the `ns` terms of `confounders`.

    `splines` names the variables whose terms change; by default all but those of time. `design` is
    `time_series` or `case_crossover`, and other options go to it.
    """
    wanted = {loose(name): name for name in as_list(splines)}

    def chosen(names: list[str]) -> bool:
        return any(loose(name) in wanted for name in names) if wanted else not _OF_TIME.intersection(names)

    options = _whole_only(design, options) | {"exposures": exposures}
    models = {}
    for each in _several("df", df, "[3, 6, 9]"):
        each = whole_number("Each of df", each, least=1)
        formula, changed = with_spline_df(confounders or "", each, chosen)
        absent = [name for key, name in wanted.items() if key not in map(loose, changed)]
        if absent or not changed:
            example = absent[0] if absent else "temperature"
            raise InputError(
                f"df: confounders has no term such as ns({example}, 3) to change. Name its splines."
            )
        models[f"{each} df"] = options | {"confounders": formula}
    return _compared(design, data, design(data, confounders=confounders, **options), models, level)


def below_as_where(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options with `below` written as a filter, which keeps the same days when the exposures change."""
    rest = dict(options)
    tests = [f"({rest['where']})"] if rest.get("where") else []
    for name, threshold in (rest.pop("below", None) or {}).items():
        first, last = lag_range(as_exposures(rest["exposures"])[name].lags)
        tests.append(f"lag(`{name}`, {first}, {last}) < {float(threshold)!r}")
    return rest | {"where": " and ".join(tests) or None}


def _several(option: str, values: Any, example: str) -> list:
    if isinstance(values, str) or not isinstance(values, Sequence) or not values:
        raise InputError(f"{option} must be a list such as {example}, not {values!r}.")
    return list(values)


def _whole_only(design: object, options: Mapping[str, Any]) -> dict[str, Any]:
    if not callable(design):
        raise InputError(f"design must be epifit.time_series or epifit.case_crossover, not {design!r:.40}.")
    for option in WHOLE_FIT_ONLY:
        if options.get(option):
            raise InputError(
                f"A sensitivity table is of the whole sample. Drop {option}, or filter with where."
            )
    return dict(options)


def _with_contrasts_of(fit: Fit, exposures: Mapping[str, Exposure]) -> dict[str, Exposure]:
    bases = fit.response().exposures
    return {
        name: replace(exposure, start=bases[name].start, increment=bases[name].increment)
        for name, exposure in exposures.items()
    }


def _compared(
    design: Callable[..., Fit], data: Any, main: Fit, models: Mapping[str, dict[str, Any]], level: float
) -> pd.DataFrame:
    if main.log_likelihood is None or not hasattr(main, "df_model"):
        raise InputError(f"A {main.design} fit has no AIC to compare. Use time_series or case_crossover.")
    fits: dict[str, Any] = {"as stated": main}
    for label, options in models.items():
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", EpifitWarning)  # the stated model has given them
                fits[label] = design(data, **options)
        except EpifitError as error:
            raise type(error)(f"The model with {label}: {error}") from None
    if len({(fit.rows, fit.events) for fit in fits.values()}) > 1:
        warn(
            "The models were not all fitted to the same rows, so their AICs cannot be compared.",
            StatisticalWarning,
        )
    # One dispersion for all, the richest model's: each model's own would reward a poor fit.
    richest = max(fits.values(), key=lambda fit: round(fit.df_model, 6))
    scale = richest.dispersion if richest.family == "quasipoisson" else 1.0
    tables = [
        fit.effects(level=level).assign(
            model=label,
            rows=fit.rows,
            df_model=fit.df_model,
            aic=-2 * fit.log_likelihood / scale + 2 * (fit.df_model + (fit.family == "negative-binomial")),
        )
        for label, fit in fits.items()
    ]
    table = pd.concat(tables, ignore_index=True).drop(columns="group")
    return table[["model", *table.columns.drop("model")]].assign(delta_aic=table["aic"] - table["aic"].min())
