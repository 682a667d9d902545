"""Fitting tables too large for memory. Each block is matched once, and then waits on disk or on a worker."""

import errno
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import Any

import numpy as np
import pandas as pd

from epifit.data import columns
from epifit.data.parquet import ParquetTable
from epifit.designs.case_crossover.division import divide
from epifit.designs.case_crossover.fitting import fit_all
from epifit.designs.case_crossover.matching import WHOLE, Group, Matching
from epifit.designs.case_crossover.plan import Plan
from epifit.designs.case_crossover.quantiles import BlockQuantiles
from epifit.designs.case_crossover.result import CaseCrossoverFit
from epifit.designs.case_crossover.sample import Sample, Tally
from epifit.designs.case_crossover.sources import FrameSource, Loader, ParquetSource, Source
from epifit.designs.case_crossover.spill import Spilled
from epifit.errors import InputError
from epifit.parallel import Pool, Resident, pool
from epifit.recording import recorded_warnings
from epifit.solvers.threads import one_blas_thread
from epifit.terms.curves import Quantiles


@dataclass(frozen=True)
class _Block:
    samples: dict[Group, Sample | Spilled]
    tallies: dict[Group, Tally]
    unknown_places: list[str]
    warned: list[Warning]

    def __sizeof__(self) -> int:
        return sum(sample.__sizeof__() for sample in self.samples.values())


@dataclass(frozen=True)
class _StreamedBlocks:
    """One group's share of every block. Columns are built afresh in each pass, as there is no room for them."""

    resident: Resident[_Block]
    group: Group
    tally: Tally
    observed: None = None

    def quantiles(self, role: str, name: str) -> Quantiles:
        over_blocks = partial(self.survey, _on_values, role, name, description=f"Percentiles of {name}")
        return BlockQuantiles(over_blocks, self.tally.rows)

    def survey(
        self, function: Callable[..., Any], *arguments: Any, description: str | None = None
    ) -> list[Any]:
        results = self.resident.map(_on_group, self.group, function, arguments, description=description)
        return [result for each in results for result in each]

    def passes(self, width: int) -> Callable[..., list[Any]]:
        return self.survey


def _on_values(sample: Sample, role: str, name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    return function(sample.typical(role, name), *arguments)


def _on_group(block: _Block, group: Group, function: Callable[..., Any], arguments: tuple) -> list[Any]:
    if (sample := block.samples.get(group)) is None:
        return []
    return [function(sample.load() if isinstance(sample, Spilled) else sample, *arguments)]


def fit_streamed(
    data: Any, cases: Any, plan: Plan, *, scheduler: str | None, workers: int | None
) -> CaseCrossoverFit:
    """Fit tables of which at least one is a path."""
    with (
        _scratch_folder() as scratch,
        one_blas_thread(),
        pool(scheduler=scheduler, workers=workers) as running,
    ):
        # A cluster elsewhere cannot see this machine's temporary files.
        shared = scratch if scheduler is None else None
        days = _source(data, "data", running, shared)
        records = None if cases is None else _source(cases, "cases", running, shared, beside=days)
        located = partial(_located, [days] if records is None else [days, records])
        spill = scratch if scheduler is None and workers is None else None
        try:
            loaders = divide(days, records, plan)
            build = partial(_build, plan=plan, origin=_origin_of_time(days, plan), spill=spill)
            resident = running.resident(build, list(enumerate(loaders)), description="Matching")
        except InputError as error:
            raise InputError(located(error)) from None
        accounts = resident.map(_account)
        _warn_once([warned for *_, warned in accounts], located)
        tallies: dict[Group, Tally] = {}
        unknown_places: list[str] = []
        for own, unknown, _ in accounts:
            unknown_places += unknown
            for group, tally in own.items():
                tallies[group] = tallies.get(group, Tally()) + tally
        order = [*(("by", name) for name in plan.by), *(("split", name) for name in plan.split), ("part", "")]
        groups = sorted(tallies.keys() - {WHOLE}, key=lambda group: order.index((group.kind, group.variable)))
        return fit_all(
            plan, groups, lambda group: _StreamedBlocks(resident, group, tallies[group]), unknown_places
        )


@contextmanager
def _scratch_folder() -> Iterator[Path]:
    try:
        with TemporaryDirectory(prefix="epifit-", ignore_cleanup_errors=True) as folder:
            yield Path(folder)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise InputError(
            f"The temporary folder {gettempdir()} has no room for the matched blocks. Set TMPDIR to a larger disk."
        ) from None


def _source(
    table: Any, role: str, running: Pool, scratch: Path | None, beside: Source | None = None
) -> Source:
    if isinstance(table, pd.DataFrame):
        return FrameSource(table)
    if not isinstance(table, str | PathLike):
        raise InputError(
            f"{role} must be a data frame or the path of Parquet files, not {type(table).__name__}."
        )
    namesake = beside is not None and columns.source(beside.header) == Path(table).name
    parquet = ParquetTable(table, "the table of cases" if namesake else None)
    return ParquetSource(parquet, running, None if scratch is None else scratch / role)


def _origin_of_time(days: Source, plan: Plan) -> np.datetime64 | None:
    """The first date of the whole table, if `time` is to count from it: no block can know it."""
    if "time" not in plan.mentioned or columns.find_column(days.header, "time", required=False):
        return None
    return days.first_date(columns.date_columns(days.header, plan.date))


def _build(
    job: tuple[int, tuple[Loader, Loader | None]],
    plan: Plan,
    origin: np.datetime64 | None,
    spill: Path | None,
) -> _Block:
    number, (load_days, load_cases) = job
    data = load_days()
    if data.empty:
        return _Block({}, {}, [], [])
    if origin is not None:
        data["time"] = (columns.dates(data, plan.date) - origin) / np.timedelta64(1, "D")
    with recorded_warnings() as warned:
        matching = Matching(data, None if load_cases is None else load_cases(), plan)
        block = _Block({}, {}, matching.unknown_places, warned)
        for group, make in {WHOLE: matching.whole, **matching.subgroups()}.items():
            sample, block.tallies[group] = make()
            if len(sample.sets):
                sample = sample.compact()
                block.samples[group] = (
                    sample if spill is None else Spilled.of(sample, spill / f"block-{number}")
                )
    return block


def _account(block: _Block) -> tuple[dict[Group, Tally], list[str], list[Warning]]:
    return block.tallies, block.unknown_places, block.warned


def _located(sources: Sequence[Source], message: object) -> str:
    """A message from a block, with the file of any row that it names."""
    for source in sources:
        message = source.located(str(message))
    return str(message)


def _warn_once(by_block: Sequence[list[Warning]], located: Callable[[object], str]) -> None:
    """Give the first warning of each kind, and not one for each block."""
    kinds: dict[str, dict[int, Warning]] = {}
    for block, warned in enumerate(by_block):
        for warning in warned:
            kind = re.sub(r"(?<=')\. .*|, row \d+|\([\d,]+ in all\)", "", str(warning))
            kinds.setdefault(kind, {}).setdefault(block, warning)
    for kind, heard in kinds.items():
        # That a filter's value never occurs is true only if every block says so.
        if " is never " not in kind or len(heard) == len(by_block):
            first = heard[min(heard)]
            warnings.warn(located(first).replace(" in all)", " in its block)"), type(first), stacklevel=4)
