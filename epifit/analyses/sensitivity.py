"""Sensitivity of a time-series or case-crossover model to its lags and to the freedom of its splines."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from epifit.analyses.arguments import check_design
from epifit.analyses.filters import all_of, below_as_where, is_measured
from epifit.analyses.time_columns import variables_of_time
from epifit.base.errors import EpifitError, EpifitWarning, InputError, StatisticalWarning, listed, warn
from epifit.base.names import loose
from epifit.base.options import whole_number
from epifit.designs.checks.scope import unchecked
from epifit.results.fit import Fit
from epifit.terms.exposure import Exposure, Exposures, as_exposures, lag_range
from epifit.terms.overlap import overlaps_of
from epifit.terms.rewriting import with_spline_df
from epifit.terms.variables import as_list

WHOLE_FIT_ONLY = ("by", "split", "meta_smoothing")


@unchecked()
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
    measured = [
        is_measured(name, window)
        for name, exposure in stated.items()
        for window in dict.fromkeys([lag_range(exposure.lags), *windows])
    ]
    options = _whole_only(design, options) | {"where": all_of(options.get("where"), measured)}
    main = _with_aic(design(data, exposures=stated, **options))
    # The restriction stays on the stated lags: one that moved with them would change the rows.
    options = below_as_where(options, stated)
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


@unchecked()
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

    `splines` names the variables whose terms change. By default they are all but those of time, which is known
    by its values under any name: a day counter, a decimal year, the day of the year or season. The column
    `splines` says which changed. `design` is `time_series` or `case_crossover`, and other options go to it.
    """
    options = _whole_only(design, options) | {"exposures": exposures}
    freedoms = [whole_number("Each of df", each, least=1) for each in _several("df", df, "[3, 6, 9]")]
    _, present = with_spline_df(confounders or "", 1, lambda names: True)
    wanted = {loose(name): name for name in as_list(splines)}
    absent = [name for key, name in wanted.items() if key not in map(loose, present)]
    if absent or not present:
        example = absent[0] if absent else "temperature"
        raise InputError(f"df: confounders has no term such as ns({example}, 3) to change. Name its splines.")
    main = _with_aic(design(data, confounders=confounders, **options))
    of_time = set() if wanted else variables_of_time(main, data, options.get("cases"), present)

    def chosen(names: list[str]) -> bool:
        return any(loose(name) in wanted for name in names) if wanted else of_time.isdisjoint(names)

    models = {}
    for each in freedoms:
        formula, changed = with_spline_df(confounders or "", each, chosen)
        models[f"{each} df"] = options | {"confounders": formula}
    if not changed:
        raise InputError(
            "df: confounders has no term such as ns(temperature, 3) to change, only splines of time "
            f"({listed(sorted(of_time))}). To change one of those, name it in splines."
        )
    table = _compared(design, data, main, models, level)
    labels = dict.fromkeys(models, ", ".join(dict.fromkeys(changed)))
    return table.assign(splines=table["model"].map(labels).fillna(""))


def _several(option: str, values: Any, example: str) -> list:
    if isinstance(values, str) or not isinstance(values, Sequence) or not values:
        raise InputError(f"{option} must be a list such as {example}, not {values!r}.")
    return list(values)


def _whole_only(design: object, options: Mapping[str, Any]) -> dict[str, Any]:
    check_design(design)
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


def _with_aic(fit: Fit) -> Fit:
    if fit.log_likelihood is None or not hasattr(fit, "df_model"):
        raise InputError(f"A {fit.design} fit has no AIC to compare. Use time_series or case_crossover.")
    return fit


def _compared(
    design: Callable[..., Fit], data: Any, main: Fit, models: Mapping[str, dict[str, Any]], level: float
) -> pd.DataFrame:
    fits: dict[str, Any] = {"as stated": main}
    for label, options in models.items():
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", EpifitWarning)  # the stated model has given them
                fits[label] = design(data, **options)
        except EpifitError as error:
            raise type(error)(f"The model with {label}: {error}") from None
        if not overlaps_of(main.response()):  # other lags can reach those of a control
            for overlap in overlaps_of(fits[label].response()):
                warn(f"The model with {label}: {overlap.warning}", StatisticalWarning)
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
