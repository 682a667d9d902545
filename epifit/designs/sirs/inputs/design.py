"""From a choice of covariates to each age group's regression on the fitted rows."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from epifit.base.errors import InputError, check_choice, listed
from epifit.designs.shared.rows import Predictors
from epifit.designs.sirs.equations.epidemic import Epidemic, Settings
from epifit.designs.sirs.equations.likelihood import GroupRegression
from epifit.designs.sirs.equations.parameters import GROUPS, PREVALENCE, Priors
from epifit.designs.sirs.inputs.panel import Panel
from epifit.solvers.matrix import ModelMatrix
from epifit.solvers.rank import warn_of_lost_terms
from epifit.terms.confounders import Columns
from epifit.terms.exposure import Exposure
from epifit.terms.mixture import ExposureTerms

INTERCEPT = "Intercept"
DRIVERS = ("sirs", "school", "none")
_CLOSED = "school closed"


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

    def build(self, rows: np.ndarray) -> "SirsDesign":
        """The design on these row positions, ordered by group, area and day."""
        rows = rows[np.lexsort(self.panel.place(rows)[::-1])]
        self.panel.areas.require_groups(rows)
        terms = None
        if self.specification.exposures:
            terms = self.predictors.learn_terms(rows, interactions=self.specification.interactions)
        children = int(np.count_nonzero(self.panel.areas.group[rows] == 0))
        regressions = []
        for group, span in zip(GROUPS, (slice(0, children), slice(children, len(rows))), strict=True):
            own = rows[span]
            matrix = self._matrix(group, own, terms)
            _refuse_separation(matrix, self.counts[own], group, self.outcome)
            regressions.append(GroupRegression(self.counts[own], self.panel.people(own), matrix, span))
        return SirsDesign(self, rows, terms, tuple(regressions))

    def _matrix(self, group: str, rows: np.ndarray, terms: ExposureTerms | None) -> ModelMatrix:
        confounders = self.predictors.confounder_columns(self.predictors.learn_confounders(rows), rows)
        if self.specification.driver == "school" and group == "child":
            dense, closed = confounders.dense, self.panel.closed[self.panel.place(rows)[1:]]
            columns = np.column_stack([np.asarray(dense.matrix), closed])
            confounders = replace(
                confounders, dense=Columns(columns, [*dense.names, _CLOSED], [*dense.terms, _CLOSED])
            )
        exposures = Columns(np.empty((len(rows), 0)), [], [])
        if terms is not None:
            exposures = Columns(self.predictors.exposure_columns(terms, rows), terms.labels, terms.owners)
        matrix = ModelMatrix.build(confounders, exposures)
        if PREVALENCE in matrix.names:
            raise InputError(f"'{PREVALENCE}' names the model's own term for colds. Rename that column.")
        warn_of_lost_terms(matrix.lost)
        return matrix


@dataclass(frozen=True, eq=False)
class SirsDesign:
    """A candidate on its fitted rows."""

    candidate: Candidate
    rows: np.ndarray
    terms: ExposureTerms | None
    regressions: tuple[GroupRegression, ...]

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


def _refuse_separation(matrix: ModelMatrix, counts: np.ndarray, group: str, outcome: str) -> None:
    """Under a flat prior, a rate that only days without admissions inform has no lower bound."""
    if not counts.any():
        raise InputError(
            f"'{outcome}' is zero on every fitted {group} row. Check the column and the filters."
        )
    if terms := matrix.terms_unknown_from(counts > 0):
        raise InputError(
            f"The {group} group has too few days with admissions to estimate {listed(terms)}: some level of that "
            "term has none. Merge that level with another, or leave it out with where."
        )
