"""Leaving out the rows that a confounder level with no case, or with only cases, makes uninformative."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from math import prod
from operator import add

import numpy as np

from epifit.designs.case_crossover.fitting.blocks import Blocks
from epifit.designs.case_crossover.inputs.matching import NO_REFERENT
from epifit.designs.case_crossover.inputs.sample import Sample, Tally
from epifit.designs.shared.levels import OUTWEIGHED, WITHOUT_EVENTS, Comparisons, Levels, warn_of_levels
from epifit.solvers.conditional import MatchedSets
from epifit.terms.confounders import cells_of
from epifit.terms.variables import Labels

_FIRST_ROWS = 30_000


def without_infinite_levels(
    blocks: Blocks, formula: Sequence[tuple[str, ...]], *, quiet: bool
) -> tuple[Blocks, set[str]]:
    """The blocks less those rows, which are counted, and the terms at fault.

    Leaving some rows out can strand another level, so the search repeats.
    """
    found: set[str] = set()
    while blocks.tally.sets:
        levels = reduce(add, blocks.survey(_levels, formula))
        if levels.without_events:
            cut = _Cut(formula, levels.without_events, WITHOUT_EVENTS)
        elif levels.only_events:
            cut = _Cut(formula, levels.only_events, OUTWEIGHED)
        else:
            break
        found |= cut.levels
        losses = reduce(add, blocks.survey(cut.tally))
        if not quiet:
            warn_of_levels(sorted(cut.levels), losses.dropped[cut.reason], cut.reason)
        before = blocks.tally
        blocks = blocks.narrowed(
            cut,
            losses
            + Tally(period=before.period, dropped=before.dropped, dropped_events=before.dropped_events),
        )
    return blocks, {":".join(term) for term in formula if any(_is_level_of(term, name) for name in found)}


def _is_level_of(term: tuple[str, ...], level: str) -> bool:
    return all(f"{factor}[" in level for factor in term)


@dataclass(frozen=True)
class _Cut:
    """Gives a sample without the rows that some levels make uninformative, for one of the two reasons."""

    formula: Sequence[tuple[str, ...]]
    levels: frozenset[str]
    reason: str

    def __call__(self, sample: Sample) -> Sample:
        return self._with_entries(sample, self._kept(sample))

    def tally(self, sample: Sample) -> Tally:
        """What is left of a sample, and what has gone."""
        kept = self._kept(sample)
        rest = self._with_entries(sample, kept)
        informative, rows = len(np.unique(sample.sets.rows[kept])), len(rest.rows)
        # Rows with events never lose, so events go only with a set that has no referent left.
        stranded = sample.sets.counts[np.bincount(sample.sets.codes, kept)[sample.sets.codes] < 2].sum()
        return Tally(
            rows=rows,
            events=float(rest.sets.counts.sum()),
            sets=len(rest.sets),
            referents=rest.sets.referents,
            dropped=Counter({self.reason: len(sample.rows) - informative, NO_REFERENT: informative - rows}),
            dropped_events=Counter({NO_REFERENT: float(stranded)}),
        )

    def _kept(self, sample: Sample) -> np.ndarray:
        kept = np.ones(len(sample.sets.rows), dtype=bool)
        for term in _comparisons(sample, self.formula):
            kept &= ~(term.inside(self.levels) if self.reason == WITHOUT_EVENTS else term.beside(self.levels))
        return kept

    @staticmethod
    def _with_entries(sample: Sample, kept: np.ndarray) -> Sample:
        if kept.all():
            return sample
        sets = sample.sets
        return replace(sample, sets=MatchedSets.of(sets.codes[kept], sets.counts[kept], sets.rows[kept]))


def _levels(sample: Sample, formula: Sequence[tuple[str, ...]]) -> Levels:
    labels = {name: factor for name, factor in sample.factors.items() if isinstance(factor, Labels)}
    found = Levels()
    for term in (term for term in formula if set(term) <= set(labels)):
        # The first few sets mostly show already that every level is pulled both ways.
        first = replace(sample, sets=next(sample.sets.pieces(_FIRST_ROWS)))
        own = next(_comparisons(first, [term])).levels()
        if len(own.raised & own.lowered) < prod(len(labels[name].levels) for name in term):
            own = next(_comparisons(sample, [term])).levels()
        found += own
    return found


def _comparisons(sample: Sample, formula: Sequence[tuple[str, ...]]) -> Iterator[Comparisons]:
    """One for each term of categories alone."""
    labels = {name: factor for name, factor in sample.factors.items() if isinstance(factor, Labels)}
    terms = [term for term in formula if set(term) <= set(labels)]
    if terms:
        sets, codes = sample.sets, sample.sets.codes
        for term in terms:
            yield Comparisons(*cells_of({name: labels[name] for name in term}, sets.rows), sets.counts, codes)
