"""From a choice of covariates to each age group's regression on the fitted rows."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from epifit import limits
from epifit.designs.rows import Predictors
from epifit.designs.sirs.epidemic import Epidemic, Settings
from epifit.designs.sirs.likelihood import Regression
from epifit.designs.sirs.panel import Panel
from epifit.designs.sirs.parameters import GROUPS, PREVALENCE, Priors
from epifit.errors import InputError, check_choice, listed
from epifit.solvers.rank import independent_columns, redundant_exposure
from epifit.terms.confounders import Columns
from epifit.terms.exposure import Exposure
from epifit.terms.mixture import ExposureTerms

INTERCEPT = "Intercept"
DRIVERS = ("sirs", "school", "none")


@dataclass(frozen=True, kw_only=True, eq=False)
class Specification:
    """What may differ between models of the same admissions.

    The `driver` of the seasons is the epidemic, an indicator of school closure for children, or nothing.
    """

    exposures: Mapping[str, Exposure]
    settings: Settings
    confounders: str | None = None
    interactions: bool = False
    priors: Priors = field(default_factory=Priors.default)
    driver: str = "sirs"


class Candidate:
    """A specification checked against the table, which can be built on any of the rows it selects."""

    def __init__(self, panel: Panel, outcome: str, specification: Specification) -> None:
        check_choice("driver", specification.driver, DRIVERS)
        if specification.interactions and len(specification.exposures) < 2:
            raise InputError("interactions needs two or more exposures. Add one, or turn interactions off.")
        for name, exposure in specification.exposures.items():
            if exposure.curve.kind == "pspline":
                raise InputError(
                    f"Exposure '{name}': the SIRS model has no penalty for a pspline. Use an ns curve."
                )
        self.panel, self.outcome, self.specification = panel, outcome, specification
        self.epidemic = panel.epidemic(specification.settings)
        self.selection = selection = panel.select()
        self.counts = selection.counts(outcome, whole=False)
        selection.refuse(
            self.counts != np.floor(self.counts),
            f"'{outcome}' is not a whole number. Give counts, not rates.",
        )
        people = np.full(len(self.counts), np.inf)
        people[selection.rows] = panel.people(selection.rows)
        selection.refuse(
            self.counts > people,
            f"admissions in '{outcome}' are above the population. Check that the population counts people, "
            "not thousands, and that the two columns are not swapped.",
        )
        self.predictors = Predictors(selection, specification.exposures, specification.confounders)
        self.predictors.refuse_outcome(outcome)

    def build(self, rows: np.ndarray) -> "Design":
        """The design on these row positions, ordered by group, area and day."""
        rows = rows[np.lexsort(self.panel.place(rows)[::-1])]
        self.panel.areas.require_groups(rows)
        terms = None
        if self.specification.exposures:
            terms = self.predictors.learn_terms(rows, interactions=self.specification.interactions)
        children = int(np.count_nonzero(self.panel.areas.group[rows] == 0))
        regressions, owners = [], []
        for group, span in zip(GROUPS, (slice(0, children), slice(children, len(rows))), strict=True):
            own = rows[span]
            design = _full_rank(self._columns(group, own, terms), terms.width if terms else 0)
            _refuse_separation(design, self.counts[own], group, self.outcome)
            regressions.append(
                Regression(self.counts[own], self.panel.people(own), design.matrix, tuple(design.names), span)
            )
            owners.append(design.terms)
        return Design(self, rows, terms, tuple(regressions), tuple(owners))

    def _columns(self, group: str, rows: np.ndarray, terms: ExposureTerms | None) -> Columns:
        confounders = self.predictors.confounder_columns(self.predictors.learn_confounders(rows), rows)
        parts = [
            Columns(np.ones((len(rows), 1)), [INTERCEPT], [INTERCEPT]),
            confounders.grouped,
            confounders.dense,
        ]
        if self.specification.driver == "school" and group == "child":
            closed = self.panel.closed[self.panel.place(rows)[1:]]
            parts.append(Columns(closed[:, None], ["school closed"], ["school closed"]))
        if terms is not None:
            parts.append(Columns(self.predictors.exposure_columns(terms, rows), terms.labels, terms.owners))
        names = [name for part in parts for name in part.names]
        limits.check_limit("The number of columns", len(names), limits.SIRS_COLUMNS, "Use fewer confounders.")
        if PREVALENCE in names:
            raise InputError(f"'{PREVALENCE}' names the model's own term for colds. Rename that column.")
        dense = [part.matrix.toarray() if sparse.issparse(part.matrix) else part.matrix for part in parts]  # type: ignore[union-attr]
        return Columns(np.hstack(dense), names, [term for part in parts for term in part.terms])


@dataclass(frozen=True, eq=False)
class Design:
    """A candidate on its fitted rows. `owners` holds each group's term for each of its columns."""

    candidate: Candidate
    rows: np.ndarray
    terms: ExposureTerms | None
    regressions: tuple[Regression, ...]
    owners: tuple[list[str], ...] = field(repr=False)

    @property
    def panel(self) -> Panel:
        return self.candidate.panel

    @property
    def epidemic(self) -> Epidemic:
        return self.candidate.epidemic

    @cached_property
    def cells(self) -> np.ndarray:
        return self.epidemic.cells(*self.panel.place(self.rows))

    @cached_property
    def admissions(self) -> np.ndarray:
        return self.candidate.counts[self.rows]

    @cached_property
    def people(self) -> np.ndarray:
        return self.panel.people(self.rows)

    def labels(self) -> pd.DataFrame:
        """The series, group and date of each fitted row."""
        group, area, _ = self.panel.place(self.rows)
        return pd.DataFrame(
            {
                "series": np.array(self.panel.areas.names, dtype=object)[area],
                "group": np.array(GROUPS, dtype=object)[group],
                "date": self.panel.areas.variables.dates[self.rows].astype("datetime64[s]"),
            }
        )


def _independent(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A mask of the columns that earlier ones do not span, and their Gram matrix. The first is the intercept."""
    centred = np.column_stack([matrix[:, 0], matrix[:, 1:] - matrix[:, 1:].mean(axis=0)])
    gram = centred.T @ centred
    # The second term keeps the rounding error of a constant column from passing for variation.
    return independent_columns(gram, scale=np.diag(gram) + 1e-12 * np.square(matrix).sum(axis=0)), gram


def _full_rank(design: Columns, exposures: int) -> Columns:
    keep, gram = _independent(np.asarray(design.matrix))
    first = len(keep) - exposures
    if not keep[first:].all():
        raise redundant_exposure(gram, first + int(np.argmin(keep[first:])), keep, design.terms)
    return design.take(np.flatnonzero(keep))


def _refuse_separation(design: Columns, counts: np.ndarray, group: str, outcome: str) -> None:
    """Under a flat prior, a rate that only days without admissions inform has no lower bound."""
    if not counts.any():
        raise InputError(
            f"'{outcome}' is zero on every fitted {group} row. Check the column and the filters."
        )
    keep = _independent(np.asarray(design.matrix)[counts > 0])[0]
    if not keep.all():
        names = [name for name, kept in zip(design.names, keep, strict=True) if not kept]
        raise InputError(
            f"The {group} group has too few days with admissions to estimate {listed(names)}: some level of that "
            "term has none. Merge that level with another, or leave it out with where."
        )
