"""A cohort fit as a Cox model of lifelines or statsmodels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epifit.designs.cohort.likelihood import Hazards, PartialLikelihood
from epifit.designs.cohort.regression import CoxRegression
from epifit.results.foreign.counterpart import Counterpart, Ingredients, check_unchanged
from epifit.solvers.sandwich import Sandwich
from epifit.terms.variables import Labels, cross

_MOST_ROBUST_ROWS = 30_000
"""The time that lifelines takes over robust errors grows with the square of the rows."""


@dataclass(frozen=True, kw_only=True)
class CoxCounterpart(Counterpart):
    """`strata` and `clusters` are of the whole table, in which `rows` are the fitted ones."""

    regression: CoxRegression
    ingredients: Ingredients
    rows: np.ndarray
    outcome: str
    exit: str
    strata: Mapping[str, Labels]
    clusters: list[Labels]
    sandwich: Sandwich | None

    def columns(self, coefficients: pd.Series) -> pd.DataFrame:
        columns = self.ingredients.columns(self.rows, coefficients.index)
        likelihood = PartialLikelihood(self.regression.likelihood.sets, columns.to_numpy())
        check_unchanged(
            Hazards(likelihood, coefficients.to_numpy()).value,
            self.regression.estimate.optimum.evaluation.value,
        )
        return columns

    @property
    def _has_late_entry(self) -> bool:
        follow_up = self.regression.follow_up
        return bool(follow_up.entry.max() >= follow_up.exit[follow_up.event].min())

    def _crossed(self, labels: list[Labels]) -> np.ndarray | None:
        return cross([each.codes[self.rows] for each in labels]) if labels else None

    def to_statsmodels(self, columns: pd.DataFrame, start: np.ndarray) -> Any:
        from statsmodels.duration.hazard_regression import PHReg, PHRegResults

        follow_up = self.regression.follow_up
        entries, exits = follow_up.entry, follow_up.exit
        origin = min(np.nan_to_num(entries, neginf=0).min(), 0)  # PHReg takes no negative time
        model = PHReg(
            pd.Series(exits - origin, columns.index, name=self.exit),
            columns,
            status=follow_up.event.astype(int),
            # It counts a row as at risk at the very time of its entry, and we only after.
            entry=np.nextafter(entries - origin, np.inf) if self._has_late_entry else None,
            strata=self._crossed(list(self.strata.values())),
            ties="efron",
        )
        fitted = model.fit(start_params=start)
        if self.sandwich is None:
            return fitted
        # Its own sandwich ignores Efron's ties, and is NaN if any row is at risk at no event.
        model.groups, named = self._crossed(self.clusters), self.regression.columns
        covariance = named.original(named.original(self.regression.estimate.covariance(self.sandwich)).T)
        order = pd.Index(named.names).get_indexer(columns.columns)
        return PHRegResults(model, fitted.params, covariance[np.ix_(order, order)])

    def to_lifelines(self, columns: pd.DataFrame) -> Any:
        from lifelines import CoxPHFitter

        follow_up = self.regression.follow_up
        table = columns.assign(**{self.exit: follow_up.exit, self.outcome: follow_up.event.astype(int)})
        options: dict[str, Any] = {"strata": list(self.strata) or None}
        for name, labels in self.strata.items():
            table[name] = labels.levels[labels.codes[self.rows]]
        if self._has_late_entry:
            table["(entry)"], options["entry_col"] = follow_up.entry, "(entry)"
        elif self.clusters and len(table) <= _MOST_ROBUST_ROWS:  # its sandwich ignores entry
            table["(cluster)"], options["cluster_col"] = self._crossed(self.clusters), "(cluster)"
        if not table.index.is_unique:
            table = table.reset_index(drop=True)
        # It starts from zero, or its summary would have to find the null likelihood, which fails with entry times.
        tolerances = {"precision": 1e-12, "r_precision": 1e-15}
        fitter = CoxPHFitter().fit(table, self.exit, self.outcome, fit_options=tolerances, **options)
        fitter.training_data = table
        return fitter
