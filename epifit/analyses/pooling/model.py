"""Many series, from one data frame to a pooled fit."""

import inspect
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epifit.analyses.arguments import check_design
from epifit.analyses.meta.analysis import check_knapp_hartung, meta_analysis
from epifit.analyses.meta.result import MetaAnalysis
from epifit.analyses.pooling.checks import check_pooled
from epifit.analyses.pooling.each_series import SeriesFit, fit_one
from epifit.analyses.pooling.features import features_by_label
from epifit.analyses.pooling.result import PooledFit
from epifit.analyses.pooling.table import SeriesTable
from epifit.base.choices import PoolingMethod
from epifit.base.errors import DataWarning, EpifitError, InputError, check_choice, warn
from epifit.data.lags import DailyIndex
from epifit.designs.checks.daily import date_column
from epifit.designs.checks.parts import repeat_warnings, warn_of_checks
from epifit.designs.shared.wald import wald_tests
from epifit.results.fit import Fit, ObservedSeries, observed_days, summary_table
from epifit.results.response import ResponseFunction
from epifit.running import parallel
from epifit.terms.exposure import Exposures, as_exposures
from epifit.terms.mixture import ExposureTerms


def fit_pooled(
    design: Callable[..., Fit],
    data: pd.DataFrame,
    *,
    exposures: Exposures,
    series: str | Sequence[str],
    pool: PoolingMethod = "reml",
    knapp_hartung: bool = False,
    features: pd.DataFrame | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    **options: Any,
) -> PooledFit:
    """Fit each series alone with `time_series` or `case_crossover`, then pool the exposure coefficients.

    `pool` is "fixed", "dl" (DerSimonian-Laird) or "reml". Exposure bases and contrasts come from all the fitted
    series together; confounder knots are each series' own. `features` has the `series` columns and others for a
    meta-regression. A series that cannot be fitted is left out with a warning and listed in `left_out`.
    `knapp_hartung` gives t intervals that allow for the error in the variation between series; use it with few.
    Series run on threads, on `workers` processes or on the Dask cluster at `scheduler`. `options` are the
    other keywords of `design`, such as `outcome`, `confounders`, `family`, `cases`, `date` and `where`.
    """
    options |= {"series": series, "exposures": as_exposures(exposures)}
    _refuse_unsupported(design, data, pool, options)
    check_knapp_hartung(knapp_hartung, pool)
    table = SeriesTable(design, data, options)
    features = None if features is None else features_by_label(features, table)
    with parallel.pool(scheduler=scheduler, workers=workers) as running:
        terms, fits, left_out = _fit_series(running, table)
    meta = meta_analysis(
        np.array([fit.response().coefficients for fit in fits.values()]),
        np.array([fit.response().covariance for fit in fits.values()]),
        method=pool,
        features=features,
        labels=list(fits),
        names=terms.labels,
        knapp_hartung=knapp_hartung,
    )
    dropped = Counter({"in a series with no row after the filters": len(data) - table.size(table.labels)})
    dropped["in a series that could not be fitted"] = table.size(left_out)
    for fit in fits.values():
        dropped.update(fit.dropped)
    pooled = _pooled(fits, terms, meta, dict(+dropped), left_out)
    checks = check_pooled(
        fits, pooled._response, pooled.meta.between, date_column(options.get("date", "date"))
    )
    warn_of_checks(checks)
    return replace(pooled, _checks=checks)


def _refuse_unsupported(
    design: Callable[..., Fit], data: object, pool: str, options: Mapping[str, Any]
) -> None:
    check_choice("pool", pool, ("fixed", "dl", "reml"))
    check_design(design)
    if "series" not in inspect.signature(design).parameters:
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


def _fit_series(
    running: parallel.Pool, table: SeriesTable
) -> tuple[ExposureTerms, dict[str, SeriesFit], dict[str, str]]:
    """The common bases, the fits, and why each other series is left out. Those have no part in the bases."""
    labels, terms = table.labels, table.common_terms(table.labels)
    failures: dict[str, EpifitError] = {}
    while True:
        tasks = table.tasks(labels, terms)
        outcomes = list(running.stream(fit_one, tasks, description="Fitting each series", total=len(labels)))
        fits = {each.label: each.result for each in outcomes if isinstance(each.result, SeriesFit)}
        failures |= {each.label: each.result for each in outcomes if isinstance(each.result, EpifitError)}
        if len(fits) < 2:
            label, error = next(iter(failures.items()))
            raise type(error)(
                f"{'Only one' if fits else 'No'} series could be fitted. In series {label}: {error}"
            )
        if len(fits) == len(labels) or (of_the_rest := table.common_terms(list(fits))) == terms:
            break
        labels, terms = list(fits), of_the_rest
    repeat_warnings("Series", {each.label: each.warned for each in outcomes if each.label in fits})
    left_out = {
        label: f"{error} The series has {table.size([label]):,} rows." for label, error in failures.items()
    }
    for label, reason in left_out.items():
        warn(f"Series {label} is left out of the pooling. {reason}", DataWarning)
    return terms, fits, left_out


def _pooled(
    fits: Mapping[str, SeriesFit],
    terms: ExposureTerms,
    meta: MetaAnalysis,
    dropped: dict[str, int],
    left_out: dict[str, str],
) -> PooledFit:
    responses = [fit.response() for fit in fits.values()]
    first = next(iter(fits.values()))
    rows, events = sum(fit.rows for fit in fits.values()), sum(fit.events for fit in fits.values())
    provenance = {
        **responses[0].provenance,
        "pool": meta.method,
        "series": list(fits),
        "rows": rows,
        "events": events,
    }
    for key, extreme in (("first_date", min), ("last_date", max)):
        if key in provenance:
            provenance[key] = extreme(each.provenance[key] for each in responses)
    response: ResponseFunction = replace(
        responses[0],
        _terms=terms,
        coefficients=meta.coefficients,
        covariance=meta.covariance,
        df=meta.df,
        provenance=provenance,
    )
    return PooledFit(
        design=first.design,
        outcome=first.outcome,
        summary=summary_table(
            terms.labels, meta.coefficients, np.diag(meta.covariance), terms.width, df=meta.df
        ),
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
    parts = [observed_days(fit) for fit in fits.values() if observed_days(fit) is not None]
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
