"""The case-crossover design, from tables to a fit."""

from collections.abc import Mapping, Sequence
from os import PathLike

import pandas as pd

from epifit.base.choices import ConditionalErrors, ConditionalFamily, ReferentScheme
from epifit.designs.case_crossover.fitting.blocks import BlocksInMemory
from epifit.designs.case_crossover.fitting.fits import fit_all
from epifit.designs.case_crossover.fitting.result import CaseCrossoverFit
from epifit.designs.case_crossover.inputs.matching import WHOLE, Matching
from epifit.designs.case_crossover.inputs.plan import Plan
from epifit.designs.case_crossover.inputs.referents import TIME_STRATIFIED
from epifit.designs.shared.groups import by_columns
from epifit.designs.shared.standard_errors import StandardErrors
from epifit.running.parallel import check_options, pool
from epifit.running.threads import one_blas_thread
from epifit.terms.exposure import Exposures, as_exposures
from epifit.terms.variables import as_list


def case_crossover(
    data: pd.DataFrame | str | PathLike[str],
    *,
    exposures: Exposures,
    cases: pd.DataFrame | str | PathLike[str] | None = None,
    outcome: str | None = None,
    sets: str | None = None,
    weights: str | None = None,
    confounders: str | None = None,
    date: str | Sequence[str] = "date",
    series: str | Sequence[str] | None = None,
    where: str | None = None,
    months: Sequence[int] | None = None,
    referents: ReferentScheme | None = None,
    family: ConditionalFamily = "poisson",
    interactions: bool = False,
    offset: str | None = None,
    errors: ConditionalErrors | None = None,
    cluster: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
    below: Mapping[str, float] | None = None,
    split: Mapping[str, float] | None = None,
    meta_smoothing: int | None = None,
    seed: int = 0,
    scheduler: str | None = None,
    workers: int | None = None,
) -> CaseCrossoverFit:
    """Compare the exposure on each event's day with that on its referent days, by conditional regression.

    The events come in one of three ways. With `cases`, a table with one row a case (or `outcome` cases a row),
    `data` has one row for each `series` and `date`. With `outcome` alone, that column of `data` holds daily
    counts. With `sets`, the rows of `data` are matched already: `outcome` marks the cases, and `weights` counts
    the copies of each set. `data` and `cases` are data frames, or paths of Parquet files or folders, which
    are read in blocks.

    `referents` is "time-stratified" (the default: the same weekday, month and year) or "symmetric" (seven
    days each side). `family` is "poisson" or "quasipoisson". `cluster` names columns of `data`, or "date",
    and implies `errors="cluster"`. `by` also fits each subgroup of one or more columns of either table.
    `below={"pm25": 25}` keeps only the case and referent days under a concentration, and `split` also fits
    those on each side of one. `meta_smoothing=50` also pools curves from that many random parts of the
    cases, drawn with `seed`. `scheduler` is the address of a Dask cluster; `workers` starts a local one.
    """
    check_options(scheduler, workers)
    plan = Plan(
        has_cases=cases is not None,
        outcome=outcome,
        sets=sets,
        weights=weights,
        exposures=as_exposures(exposures),
        confounders=confounders,
        date=date,
        series=as_list(series),
        where=where,
        months=months,
        referents=TIME_STRATIFIED if referents is None and sets is None else referents,
        family=family,
        interactions=interactions,
        offset=offset,
        cluster=StandardErrors.of(errors, cluster, choices=ConditionalErrors).cluster,
        by=by_columns(by),
        below={} if below is None else below,
        split={} if split is None else split,
        meta_smoothing=meta_smoothing,
        seed=seed,
    )
    if isinstance(data, str | PathLike) or isinstance(cases, str | PathLike):
        from epifit.designs.case_crossover.streaming.fits import fit_streamed
        from epifit.designs.case_crossover.streaming.tables import Tables

        return fit_streamed(Tables.of(data, cases, plan), scheduler=scheduler, workers=workers)
    matching = Matching(data, cases, plan)
    makers = {WHOLE: matching.whole, **matching.subgroups()}
    with one_blas_thread(), pool(scheduler=scheduler, workers=workers) as running:
        return fit_all(plan, list(makers), lambda group: BlocksInMemory(matching, *makers[group](), running))
