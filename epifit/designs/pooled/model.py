"""Many series, from one data frame to a pooled fit."""

import inspect
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epifit import limits, parallel
from epifit.data import columns
from epifit.data.keys import match_keys
from epifit.data.lags import DailyIndex
from epifit.designs.offsets import checked_offset
from epifit.designs.pooled.each_series import SeriesFit, Task, fit_each
from epifit.designs.pooled.result import PooledFit
from epifit.designs.rows import Predictors, Selection
from epifit.designs.time_series.model import time_series
from epifit.errors import (
    DataWarning,
    EpifitError,
    EpifitWarning,
    InputError,
    StatisticalWarning,
    check_choice,
    listed,
)
from epifit.fit import Fit, ObservedSeries, summary_table
from epifit.meta.analysis import Method, meta_analysis
from epifit.response import ResponseFunction
from epifit.solvers.wald import wald_tests
from epifit.terms.effects import fixed_exposures
from epifit.terms.evaluate import matching_rows
from epifit.terms.exposure import Exposures, as_exposures
from epifit.terms.mixture import ExposureTerms
from epifit.terms.variables import Variables

_FEW_SERIES = 5
_PASSES = "passes where"
_PASSING = f"`{_PASSES}` > 0"


def fit_pooled(
    design: Callable[..., Fit],
    data: pd.DataFrame,
    *,
    exposures: Exposures,
    series: str | Sequence[str],
    pool: Method = "reml",
    features: pd.DataFrame | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    **options: Any,
) -> PooledFit:
    """Fit each series alone with `time_series` or `case_crossover`, then pool the exposure coefficients.

    `pool` is "fixed", "dl" (DerSimonian-Laird) or "reml". Exposure bases and contrasts come from all series
    together; confounder knots are each series' own. `features` has the `series` columns and others for a
    meta-regression. A series that cannot be fitted is left out with a warning and listed in `left_out`.
    Series run on threads, on `workers` processes or on the Dask cluster at `scheduler`. Other options go to
    the design.
    """
    stated = as_exposures(exposures)
    options |= {"series": series, "exposures": stated}
    _refuse_unsupported(design, data, pool, options)
    selection, options["where"] = _selection(data, options)
    variables = selection.variables
    codes, first_rows = np.unique(variables.series[selection.rows], return_index=True)
    examples = selection.rows[first_rows]
    labels = _labels(variables, examples)
    features = None if features is None else _features_by_label(features, variables, examples, labels)
    terms = _common_terms(design, selection, options)
    options["exposures"] = fixed_exposures(stated, terms)

    with parallel.pool(scheduler=scheduler, workers=workers) as running:
        tasks = _tasks(design, variables, dict(zip(labels, codes, strict=True)), examples, options)
        outcomes = fit_each(running, tasks, len(labels))
    fits = {label: each for label, each in outcomes.items() if isinstance(each, SeriesFit)}
    failures = {label: each for label, each in outcomes.items() if isinstance(each, EpifitError)}
    _report_failures(failures, len(fits))
    if pool != "fixed" and len(fits) < _FEW_SERIES:
        warnings.warn(
            f"With only {len(fits)} series the variation between them is poorly estimated, and the pooled and "
            'prediction intervals may be too narrow. Compare with pool = "fixed".',
            StatisticalWarning,
            stacklevel=2,
        )
    sizes = np.bincount(variables.series[variables.series >= 0])
    dropped = Counter({"in a series with no row after the filters": len(data) - int(sizes[codes].sum())})
    dropped["in a series that could not be fitted"] = sum(
        int(sizes[codes[labels.index(each)]]) for each in failures
    )
    for fit in fits.values():
        dropped.update(fit.dropped)
    left_out = {label: str(error) for label, error in failures.items()}
    return _pooled(fits, terms, pool, features, dict(+dropped), left_out)


def _refuse_unsupported(
    design: Callable[..., Fit], data: object, pool: str, options: Mapping[str, Any]
) -> None:
    check_choice("pool", pool, ("fixed", "dl", "reml"))
    if not callable(design) or "series" not in inspect.signature(design).parameters:
        raise InputError("The design to pool must be the function time_series or case_crossover.")
    inspect.signature(design).bind(data, **options)
    if not isinstance(data, pd.DataFrame) or not isinstance(options.get("cases"), pd.DataFrame | None):
        raise InputError(
            "pool needs its tables in memory, not as Parquet folders. Give data frames, or single files."
        )
    if not options["series"]:
        raise InputError("pool needs series, the column that names each city.")
    for option in ("by", "split", "meta_smoothing"):
        if options.get(option):
            raise InputError(
                f"pool and {option} cannot be combined. Pool one subgroup at a time, choosing it with where; "
                "to compare kinds of series, give features."
            )
    for name, exposure in options["exposures"].items():
        if exposure.curve.kind == "pspline":
            raise InputError(
                f"Exposure '{name}': penalised curves cannot be pooled, since each series would shrink its "
                'coefficients differently. Use a curve such as { kind = "ns", df = 3 }.'
            )


def _labels(variables: Variables, examples: np.ndarray) -> list[str]:
    labels = [variables.series_label(row) for row in examples]
    column = " and ".join(variables.series_columns)
    if "all" in labels or len(set(labels)) < len(labels):
        raise InputError(f"series: '{column}' has a value 'all', or two that read the same. Rename them.")
    if len(labels) < 2:
        raise InputError(f"pool needs two or more series, but '{column}' has only {labels[0]}. Remove pool.")
    return labels


def _keys(frame: pd.DataFrame, names: list[str]) -> pd.Index:
    keys = frame[[columns.find_column(frame, name) for name in names]]
    return pd.Index(keys.iloc[:, 0]) if len(names) == 1 else pd.MultiIndex.from_frame(keys)


def _features_by_label(
    features: pd.DataFrame, variables: Variables, examples: np.ndarray, labels: list[str]
) -> pd.DataFrame:
    """The features of each series, checked before the fits take their time."""
    if not isinstance(features, pd.DataFrame):
        raise InputError(
            f"features must be a data frame with one row a series, not {type(features).__name__}."
        )
    names, source = variables.series_columns, columns.source(features)
    if list(features.index.names) == names:
        features = features.reset_index()
    keys = _keys(features, names)
    if keys.has_duplicates:
        raise InputError(
            f"{columns.place(features, int(np.argmax(keys.duplicated())))} repeats a series. Remove it."
        )
    positions = match_keys(_keys(variables.data.iloc[examples], names), keys)
    if absent := [label for label, position in zip(labels, positions, strict=True) if position < 0]:
        raise InputError(f"features: {source} has no row for series {listed(absent)}. Add one for each.")
    table = features.iloc[positions].drop(columns=[columns.find_column(features, name) for name in names])
    if table.columns.empty:
        raise InputError(f"features: {source} has no column besides {listed(names)}. Add the features.")
    # One stray cell must not turn a column of numbers into categories.
    typed = Variables(table)
    for name in table.columns:
        if isinstance(values := typed[str(name)], np.ndarray):
            table[name] = values
        elif table[name].nunique() == len(table):
            raise InputError(
                f"features: '{name}' is different text for every series, so it explains nothing. Drop it."
            )
    return table.set_axis(labels)


def _selection(data: pd.DataFrame, options: Mapping[str, Any]) -> tuple[Selection, str | None]:
    """The rows after the filters, in a table that can be split by series; and the filter for each part.

    `time` and the filter become columns, so that they mean the same in a part as in the whole.
    """
    matched, date = options.get("sets") is not None, options.get("date", "date")
    if matched and "date" not in options and columns.find_column(data, date, required=False) is None:
        date = None
    layout = {
        "date": date,
        "series": options["series"],
        "months": options.get("months"),
        "unique": not matched,
    }
    variables, where = Variables(data, **layout), options.get("where")
    added = {"time": variables["time"]} if variables.has_dates and not variables.is_column("time") else {}
    if where:
        try:
            added[_PASSES], where = matching_rows(where, variables).astype(int), _PASSING
        except InputError:
            if (
                options.get("cases") is None
            ):  # otherwise it may be about the cases, which the design will judge
                raise
    return Selection(
        Variables(data.assign(**added), **layout), where=where if where == _PASSING else None
    ), where


def _common_terms(
    design: Callable[..., Fit], selection: Selection, options: Mapping[str, Any]
) -> ExposureTerms:
    """The bases and contrasts that all series share: those of one model of them all."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EpifitWarning)  # each series gives its own
        if design is time_series:
            # Its rows are known without a fit, which for many series at once would be costly.
            selection.counts(options["outcome"], whole=False)
            predictors = Predictors(selection, options["exposures"], options.get("confounders"))
            checked_offset(selection, options.get("offset"))
            terms = predictors.learn_terms(selection.rows, interactions=options.get("interactions", False))
        else:
            plain = {key: value for key, value in options.items() if key not in ("errors", "cluster")}
            terms = design(selection.variables.data, **plain).response().terms
    limits.check_limit(
        "The number of coefficients to pool", terms.width, limits.POOLED_COEFFICIENTS, "Use simpler curves."
    )
    return terms


def _tasks(
    design: Callable[..., Fit],
    variables: Variables,
    codes: Mapping[str, int],
    examples: np.ndarray,
    options: dict[str, Any],
) -> Iterator[Task]:
    data, cases = variables.data, options.get("cases")
    rows = pd.Series(variables.series).groupby(variables.series).indices
    if cases is not None:
        names = variables.series_columns
        owners = match_keys(_keys(cases, names), _keys(data.iloc[examples], names))
        case_rows = pd.Series(owners).groupby(owners).indices
        if unmatched := int((match_keys(_keys(cases, names), _keys(data, names).unique()) < 0).sum()):
            warnings.warn(
                f"{unmatched:,} cases belong to no series of {columns.source(data)} and are left out.",
                DataWarning,
                stacklevel=2,
            )
    for position, (label, code) in enumerate(codes.items()):
        own = {} if cases is None else {"cases": cases.iloc[case_rows.get(position, [])]}
        yield Task(label, design, data.iloc[rows[code]], options | own)


def _report_failures(failures: Mapping[str, EpifitError], fitted: int) -> None:
    if fitted < 2:
        label, error = next(iter(failures.items()))
        raise type(error)(
            f"{'Only one' if fitted else 'No'} series could be fitted. In series {label}: {error}"
        )
    for label, error in failures.items():
        warnings.warn(f"Series {label} is left out of the pooling. {error}", DataWarning, stacklevel=3)


def _pooled(
    fits: Mapping[str, SeriesFit],
    terms: ExposureTerms,
    pool: Method,
    features: pd.DataFrame | None,
    dropped: dict[str, int],
    left_out: dict[str, str],
) -> PooledFit:
    responses = [fit.response() for fit in fits.values()]
    meta = meta_analysis(
        np.array([each.coefficients for each in responses]),
        np.array([each.covariance for each in responses]),
        method=pool,
        features=features,
        labels=list(fits),
        names=terms.labels,
    )
    first = next(iter(fits.values()))
    rows, events = sum(fit.rows for fit in fits.values()), sum(fit.events for fit in fits.values())
    provenance = {
        **responses[0].provenance,
        "pool": pool,
        "series": list(fits),
        "rows": rows,
        "events": events,
    }
    for key, extreme in (("first_date", min), ("last_date", max)):
        if key in provenance:
            provenance[key] = extreme(each.provenance[key] for each in responses)
    response: ResponseFunction = replace(
        responses[0],
        terms=terms,
        coefficients=meta.coefficients,
        covariance=meta.covariance,
        provenance=provenance,
    )
    return PooledFit(
        design=first.design,
        outcome=first.outcome,
        summary=summary_table(terms.labels, meta.coefficients, np.diag(meta.covariance), terms.width),
        rows=rows,
        events=events,
        dropped=dropped,
        tests=wald_tests(response),
        test_kind="Wald",
        edf=first.edf,
        groups=fits,
        meta=meta,
        left_out=left_out,
        _response=response,
        _observed=_all_days(fits),
    )


def _all_days(fits: Mapping[str, SeriesFit]) -> ObservedSeries | None:
    parts = [fit._observed for fit in fits.values() if fit._observed is not None]
    if len(parts) < len(fits):
        return None
    sizes = [len(part.index.dates) for part in parts]
    starts = np.cumsum([0, *sizes[:-1]])
    return ObservedSeries(
        index=DailyIndex(
            np.concatenate([part.index.dates for part in parts]), np.repeat(np.arange(len(parts)), sizes)
        ),
        concentrations={
            name: np.concatenate([part.concentrations[name] for part in parts])
            for name in parts[0].concentrations
        },
        rows=np.concatenate([part.rows + start for part, start in zip(parts, starts, strict=True)]),
        events=np.concatenate([part.events for part in parts]),
        series_names=dict(enumerate(fits)),
    )
