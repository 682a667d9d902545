"""The cohort design, from a data frame to a fit."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from epifit.base.errors import InputError
from epifit.data.columns import find_column, place, source
from epifit.designs.cohort.checks import check_cohort
from epifit.designs.cohort.follow_up import FollowUp
from epifit.designs.cohort.regression import CoxRegression, regress
from epifit.designs.cohort.result import CohortFit
from epifit.designs.shared.groups import fit_whole_and_groups
from epifit.designs.shared.levels import WITHOUT_EVENTS, in_levels_without_events
from epifit.designs.shared.rows import Predictors, Selection
from epifit.designs.shared.wald import wald_tests
from epifit.results.fit import summary_table
from epifit.results.response import ResponseFunction
from epifit.solvers.estimate import likelihood_ratio_tests
from epifit.solvers.sandwich import cluster_correction
from epifit.terms.confounders import Columns
from epifit.terms.exposure import Exposures, as_exposures
from epifit.terms.mixture import ExposureTerms
from epifit.terms.overlap import as_provenance
from epifit.terms.variables import Variables, as_list, cross


def cohort(
    data: pd.DataFrame,
    *,
    outcome: str,
    exit: str,
    exposures: Exposures,
    entry: str | None = None,
    confounders: str | None = None,
    strata: str | Sequence[str] | None = None,
    person: str | None = None,
    cluster: str | Sequence[str] | None = None,
    where: str | None = None,
    interactions: bool = False,
    by: str | None = None,
) -> CohortFit:
    """Fit a Cox model, with Efron's ties. Its response function is annual.

    A row is at risk after `entry` (by default from time zero) up to and including `exit`, both numbers or both
    dates; `outcome` is 1 if it ends in an event. For exposure that changes, give a person one row a period,
    and name the `person` column to have overlaps refused. Each combination of `strata` has its own baseline
    hazard. `cluster` gives sandwich errors by those columns. `by` also fits each subgroup.
    """
    model = _CohortModel(
        Selection(Variables(data), where=where),
        outcome=outcome,
        entry=entry,
        exit=exit,
        exposures=exposures,
        confounders=confounders,
        strata=as_list(strata),
        person=person,
        cluster=as_list(cluster),
    )
    model.refuse_hindsight("by", as_list(by))
    return fit_whole_and_groups(
        model.fit, model.selection, model.predictors, interactions=interactions, by=by
    )


class _CohortModel:
    """A model checked against its table, which can be fitted to any of the selected rows."""

    def __init__(
        self,
        selection: Selection,
        *,
        outcome: str,
        entry: str | None,
        exit: str,
        exposures: Exposures,
        confounders: str | None,
        strata: list[str],
        person: str | None,
        cluster: list[str],
    ) -> None:
        self.selection, self.variables = selection, selection.variables
        self.outcome, self.entry, self.exit = outcome, entry, exit
        self.strata, self.person, self.cluster = strata, person, cluster
        stated = as_exposures(exposures)
        for name, exposure in stated.items():
            if exposure.lags != (0, 0) or exposure.lag_curve.kind != "mean":
                raise InputError(
                    f"Exposure '{name}': lags count days of a series, which a cohort has not. "
                    "Put the lagged or averaged exposure of each row in a column of its own."
                )
        self.follow_up = FollowUp.read(selection, outcome=outcome, entry=entry, exit=exit)
        self.predictors = Predictors(selection, stated, confounders)
        self.refuse_hindsight("exposures", stated)
        for factor in self.predictors.factors:
            self.refuse_hindsight("confounders", self.predictors.formula.names_in(factor))
        self.refuse_hindsight("strata", strata)
        for name in [*strata, *cluster, *as_list(person)]:
            selection.require(self.variables.labels(name), name)
        if person is not None:
            self.follow_up.refuse_overlaps(selection, self.variables.labels(person), person)

    def refuse_hindsight(self, option: str, names: Iterable[str]) -> None:
        """Refuse to explain a row's hazard by how or when it ended, which would give a plausible wrong ratio."""
        data = self.variables.data
        ends = {
            find_column(data, self.outcome): "is the outcome",
            find_column(data, self.exit): "is when follow-up ends",
        }
        for name in names:
            if role := ends.get(find_column(data, name, required=False) or ""):
                raise InputError(
                    f"{option}: '{name}' {role}, so it cannot be used. Use a value known at entry."
                )

    def _crossed(self, names: list[str], rows: np.ndarray) -> np.ndarray:
        codes = [self.variables.labels(name).codes[rows] for name in names]
        return cross(codes) if codes else np.zeros(len(rows), dtype=np.int64)

    def fit(self, rows: np.ndarray, terms: ExposureTerms, *, dropped: dict[str, int]) -> CohortFit:
        """Fit these row positions. Confounder knots are their own; exposure bases are as given."""
        event = self.follow_up.event
        if not event[rows].any():
            raise InputError(
                f"'{self.outcome}' is zero on every fitted row. Check the column and the filters."
            )
        bases = self.predictors.learn_confounders(rows)
        confounders = self.predictors.confounder_columns(bases, rows)
        hopeless = in_levels_without_events(confounders, event[rows].astype(float))
        if hopeless.any():
            dropped = dropped | {WITHOUT_EVENTS: int(hopeless.sum())}
            rows = rows[~hopeless]
            confounders = self.predictors.confounder_columns(bases, rows)
        follow_up = replace(
            self.follow_up,
            entry=self.follow_up.entry[rows],
            exit=self.follow_up.exit[rows],
            event=event[rows],
        )
        exposures = Columns(self.predictors.exposure_columns(terms, rows), terms.labels, terms.owners)
        strata = self._crossed(self.strata, rows)
        regression = regress(confounders, exposures, follow_up, strata=strata, terms=terms)
        fit = self._result(regression, terms, rows, follow_up, dropped)
        checks = check_cohort(
            regression,
            fit._response,
            follow_up=follow_up,
            strata=strata,
            people=np.arange(len(rows)) if self.person is None else self._crossed([self.person], rows),
            label=lambda fitted: self._who(rows[fitted]),
        )
        return replace(fit, _checks=checks)

    def _who(self, row: int) -> str:
        if self.person is None:
            return place(self.variables.data, row).removeprefix(f"{source(self.variables.data)}, ")
        labels = self.variables.labels(self.person)
        return f"{self.person} {labels.label(labels.codes[row])}"

    def _result(
        self,
        regression: CoxRegression,
        terms: ExposureTerms,
        rows: np.ndarray,
        follow_up: FollowUp,
        dropped: dict[str, int],
    ) -> CohortFit:
        estimate, own = regression.estimate, slice(-terms.width, None)
        coefficients = regression.original(estimate.optimum.coefficients)
        working_covariance = self._covariance(regression, rows, terms.width)
        working_covariance = working_covariance + estimate.smoothing_allowance(terms.unconditional)
        covariance = regression.original(regression.original(working_covariance).T)
        freedom = np.ones(len(coefficients))
        if estimate.penalty is not None:
            freedom -= np.diag(regression.original(estimate.inverse @ estimate.penalty @ regression.triangle))
        errors = f"clustered by {' and '.join(self.cluster)}" if self.cluster else "model-based"
        events = float(follow_up.event.sum())
        response = ResponseFunction(
            _terms=terms,
            coefficients=coefficients[own],
            covariance=(covariance[own, own] + covariance[own, own].T) / 2,
            time_basis="annual",
            provenance={
                "design": "cohort",
                "outcome": self.outcome,
                "confounders": self.predictors.formula.text,
                **as_provenance(self.predictors.overlaps),
                "strata": self.strata,
                "errors": errors,
                "rows": len(rows),
                "events": events,
            },
        )
        if self.cluster:
            # A likelihood ratio would take the rows of a cluster for independent.
            tests = wald_tests(response, freedom=freedom[own])
        else:
            restrictions = {
                test: linalg.orth(regression.triangle[own, own] @ each, rcond=0)
                for test, each in terms.restrictions().items()
            }
            tests = likelihood_ratio_tests(regression.likelihood, estimate, restrictions)
        return CohortFit(
            design="cohort",
            outcome=self.outcome,
            summary=summary_table(regression.names, coefficients, np.diag(covariance), terms.width),
            rows=len(rows),
            events=events,
            dropped=dropped,
            log_likelihood=estimate.optimum.evaluation.value,
            tests=tests,
            test_kind="Wald" if self.cluster else "likelihood-ratio",
            edf={name: float(freedom[own][terms.span(name)].sum()) for name in terms.exposure_names},
            entry=self.entry,
            exit=self.exit,
            strata=tuple(self.strata),
            confounders=self.predictors.formula.text,
            errors=errors,
            people=None if self.person is None else int(self._crossed([self.person], rows).max()) + 1,
            person_time=self.follow_up.person_time(rows),
            _response=response,
            _regression=regression,
            _follow_up=follow_up,
            _index=self.variables.data.index[rows],
        )

    def _covariance(self, regression: CoxRegression, rows: np.ndarray, width: int) -> np.ndarray:
        estimate = regression.estimate
        if not self.cluster:
            return estimate.inverse
        clusters = self._crossed(self.cluster, rows)
        summing = sparse.csr_array((np.ones(len(rows)), (clusters, np.arange(len(rows)))))
        hazards = regression.hazards()
        sums = summing @ hazards.score_residuals()
        # Only its checks are wanted: Lin and Wei's sandwich, as in R's coxph, has no small-sample factor.
        cluster_correction(summing @ hazards.expected(), " and ".join(self.cluster), coefficients=width)
        middle = sums.T @ sums + (0 if estimate.penalty is None else estimate.penalty)
        return estimate.inverse @ middle @ estimate.inverse
