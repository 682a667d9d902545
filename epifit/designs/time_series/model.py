"""The time-series design, from a data frame to a fit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from epifit.base import limits
from epifit.base.errors import InputError, StatisticalWarning, check_choice, warn
from epifit.base.options import whole_number
from epifit.designs.checks.daily import date_column
from epifit.designs.shared.groups import fit_whole_and_groups
from epifit.designs.shared.levels import WITHOUT_EVENTS
from epifit.designs.shared.offsets import checked_offset
from epifit.designs.shared.rows import Predictors, Selection
from epifit.designs.shared.wald import wald_tests
from epifit.designs.time_series.checks import check_time_series
from epifit.designs.time_series.regression import FAMILIES, Regression, regress, simpler_model_tests
from epifit.designs.time_series.result import TimeSeriesFit
from epifit.results.day_sums import Allowance
from epifit.results.fit import ObservedSeries, summary_table
from epifit.results.response import ResponseFunction
from epifit.running.threads import one_blas_thread
from epifit.solvers.sandwich import cluster_correction, default_hac_lags, newey_west
from epifit.terms.confounders import Columns, ConfounderColumns
from epifit.terms.exposure import Exposures, as_exposures
from epifit.terms.mixture import ExposureTerms
from epifit.terms.overlap import as_provenance
from epifit.terms.variables import Labels, Variables, as_list, cross


def time_series(
    data: pd.DataFrame,
    *,
    outcome: str,
    exposures: Exposures,
    confounders: str | None = None,
    date: str | Sequence[str] = "date",
    series: str | Sequence[str] | None = None,
    where: str | None = None,
    months: Sequence[int] | None = None,
    family: str = "quasipoisson",
    interactions: bool = False,
    offset: str | None = None,
    errors: str | None = None,
    cluster: str | Sequence[str] | None = None,
    hac_lags: int | None = None,
    by: str | None = None,
) -> TimeSeriesFit:
    """Regress daily counts on exposures and confounders, with a log link.

    `data` has one row for each `series` and `date`, in any order. Lags follow dates, and are taken before
    `where` and `months` filter the rows. `family` is "quasipoisson", "poisson" or "negative-binomial".
    `offset` is an expression on the log scale, such as "log(population)". `errors` is "model" (the default),
    "cluster" (implied by naming `cluster` columns) or "hac" (Newey-West over `hac_lags` days). With the
    last two, tests are Wald tests. `by` also fits each subgroup.
    """
    variables = Variables(data, date=date, series=series, months=months)
    model = TimeSeriesModel(
        Selection(variables, where=where),
        outcome=outcome,
        exposures=exposures,
        confounders=confounders,
        family=family,
        offset=offset,
        errors=ErrorKind.of(errors, cluster, hac_lags),
        date_column=date_column(date),
    )
    return fit_whole_and_groups(
        model.fit, model.selection, model.predictors, interactions=interactions, by=by
    )


@dataclass(frozen=True)
class ErrorKind:
    """How standard errors are computed."""

    kind: str
    cluster: list[str]
    hac_lags: int | None

    @classmethod
    def of(cls, errors: str | None, cluster: str | Sequence[str] | None, hac_lags: int | None) -> "ErrorKind":
        """Check the three options against each other."""
        kind = errors or ("cluster" if cluster else "model" if hac_lags is None else "hac")
        check_choice("errors", kind, ("model", "cluster", "hac"))
        if (kind == "cluster") != bool(cluster):
            raise InputError(
                'errors = "cluster" and cluster go together. Name the column to cluster by, or drop both.'
            )
        if hac_lags is not None:
            if kind != "hac":
                raise InputError('hac_lags applies only with errors = "hac".')
            hac_lags = whole_number("hac_lags", hac_lags, least=0)
            limits.check_limit(
                "hac_lags", hac_lags, limits.LAG_DAYS, "Residuals rarely correlate beyond weeks."
            )
        return cls(kind, as_list(cluster), hac_lags)


class TimeSeriesModel:
    """A model checked against its table, which can be fitted to any of the selected rows."""

    def __init__(
        self,
        selection: Selection,
        *,
        outcome: str,
        exposures: Exposures,
        confounders: str | None,
        family: str,
        offset: str | None,
        errors: ErrorKind,
        date_column: str,
    ) -> None:
        check_choice("family", family, FAMILIES)
        self.selection, self.variables = selection, selection.variables
        self.outcome, self.family, self.errors, self._offset_text = outcome, family, errors, offset
        self._date_column = date_column
        self.counts = selection.counts(outcome, whole=family != "quasipoisson")
        self.predictors = Predictors(selection, as_exposures(exposures), confounders, offset=offset)
        self.predictors.refuse_outcome(outcome)
        self.offset = checked_offset(selection, offset)
        for name in errors.cluster:
            selection.require(self.variables.labels(name), name)

    def fit(self, rows: np.ndarray, terms: ExposureTerms, *, dropped: dict[str, int]) -> TimeSeriesFit:
        """Fit these row positions. Confounder knots are their own; exposure bases are as given."""
        if not self.counts[rows].any():
            raise InputError(
                f"'{self.outcome}' is zero on every fitted row. Check the column and the filters."
            )
        bases = self.predictors.learn_confounders(rows)

        def columns_of(chosen: np.ndarray) -> tuple[ConfounderColumns, Columns]:
            exposures = Columns(self.predictors.exposure_columns(terms, chosen), terms.labels, terms.owners)
            return self.predictors.confounder_columns(bases, chosen), exposures

        with one_blas_thread():
            regression = regress(
                columns_of, rows, counts=self.counts, offset=self.offset, terms=terms, family=self.family
            )
            if uninformative := len(rows) - len(regression.rows):
                dropped = dropped | {WITHOUT_EVENTS: uninformative}
            return self._result(regression, terms, dropped)

    def _result(self, regression: Regression, terms: ExposureTerms, dropped: dict[str, int]) -> TimeSeriesFit:
        rows, matrix, estimate = regression.rows, regression.likelihood.matrix, regression.estimate
        working_covariance, errors = self._covariance(regression)
        working_covariance = working_covariance + estimate.smoothing_allowance(terms.unconditional)
        coefficients = matrix.original(estimate.optimum.coefficients)
        covariance = matrix.original(matrix.original(working_covariance).T)
        own = slice(-terms.width, None)
        # Freedom is a trace, so it has to be summed by exposure on the scale where the penalties are apart.
        shrinkage = (
            np.zeros((terms.width,) * 2)
            if estimate.penalty is None
            else estimate.inverse[own, own] @ estimate.penalty[own, own]
        )
        freedom = 1 - np.diag(np.linalg.solve(matrix.exposure_triangle, shrinkage @ matrix.exposure_triangle))
        series, examples = np.unique(self.variables.series[rows], return_index=True)
        events = float(self.counts[rows].sum())
        self._warn_of_doubts(regression, len(series))
        dates = self.variables.dates[rows]
        response = ResponseFunction(
            _terms=terms,
            coefficients=coefficients[own],
            covariance=(covariance[own, own] + covariance[own, own].T) / 2,
            months=self.variables.months,
            provenance={
                "design": "time-series",
                "outcome": self.outcome,
                "family": self.family,
                "confounders": self.predictors.formula.text,
                **as_provenance(self.predictors.overlaps),
                "errors": errors,
                "first_date": str(dates.min()),
                "last_date": str(dates.max()),
                "rows": len(rows),
                "events": events,
            },
        )
        # A likelihood ratio takes the rows to be independent, which robust errors deny.
        robust = self.errors.kind != "model"
        return TimeSeriesFit(
            design="time-series",
            outcome=self.outcome,
            summary=summary_table(matrix.names, coefficients, np.diag(covariance), terms.width),
            rows=len(rows),
            events=events,
            dropped=dropped,
            dispersion=regression.dispersion,
            log_likelihood=regression.likelihood.log_likelihood(regression.means),
            tests=wald_tests(response, freedom=freedom) if robust else simpler_model_tests(regression, terms),
            test_kind="Wald" if robust else "likelihood-ratio",
            edf={name: float(freedom[terms.span(name)].sum()) for name in terms.exposure_names},
            family=self.family,
            errors=errors,
            confounders=self.predictors.formula.text,
            offset=self._offset_text,
            _regression=regression,
            _response=response,
            _checks=check_time_series(
                regression,
                response,
                days=dates.view(np.int64),
                series=self.variables.series[rows],
                allowance=self._allowance(rows),
                date_column=self._date_column,
            ),
            _observed=ObservedSeries(
                index=self.variables.index,
                concentrations={name: values.copy() for name, values in self.predictors.daily.items()},
                rows=rows,
                events=regression.likelihood.counts,
                series_names={
                    int(code): self.variables.series_label(row)
                    for code, row in zip(series, rows[examples], strict=True)
                },
            ),
        )

    def _covariance(self, regression: Regression) -> tuple[np.ndarray, str]:
        """The covariance of the working coefficients, and its description."""
        estimate, likelihood, rows = regression.estimate, regression.likelihood, regression.rows
        if self.errors.kind == "model":
            return estimate.scale * estimate.inverse, "model-based"
        scores = likelihood.scores(regression.means)
        if self.errors.kind == "cluster":
            name = " and ".join(self.errors.cluster)
            clusters = self._clusters(rows)
            sums = likelihood.matrix.group_sums(scores, clusters)
            expected = np.bincount(clusters, regression.means)
            correction = cluster_correction(expected, name, coefficients=likelihood.matrix.exposure_width)
            middle, description = correction * (sums.T @ sums), f"clustered by {name}"
        else:
            # Series often share their weather and exposures, so each day's scores are summed across them.
            days, day_codes = np.unique(self.variables.dates[rows].astype(np.int64), return_inverse=True)
            lags = default_hac_lags(len(days)) if self.errors.hac_lags is None else self.errors.hac_lags
            middle = newey_west(likelihood.matrix.group_sums(scores, day_codes), days, lags)
            description = f"Newey-West (HAC) over {lags} days"
        if estimate.penalty is not None:
            middle = middle + estimate.scale * estimate.penalty
        return estimate.inverse @ middle @ estimate.inverse, description

    def _allowance(self, rows: np.ndarray) -> Allowance:
        if self.errors.kind == "cluster":
            return Allowance.of_clusters(self.variables.dates[rows].view(np.int64), self._clusters(rows))
        if self.errors.kind == "hac":
            return Allowance(same_date=True, nearby_dates=self.errors.hac_lags != 0)
        return Allowance()

    def _clusters(self, rows: np.ndarray) -> np.ndarray:
        return cross([self.variables.labels(each).codes[rows] for each in self.errors.cluster])

    def _warn_of_doubts(self, regression: Regression, series_count: int) -> None:
        residual_df = len(regression.rows) - regression.estimate.freedom.sum()
        overdispersed = (
            regression.dispersion > 1.1 and chdtrc(residual_df, regression.dispersion * residual_df) < 0.001
        )
        if self.family == "poisson" and self.errors.kind == "model" and overdispersed:
            warn(
                f"The dispersion is {regression.dispersion:.2f}, so Poisson intervals are too narrow. "
                'Use family = "quasipoisson".',
                StatisticalWarning,
            )
        if series_count > 1 and not self._offset_text and not self._has_series_intercepts(regression):
            names = ":".join(f"C({name})" for name in self.variables.series_columns)
            warn(
                f"The {series_count} series do not each have an intercept, so differences between them can pass "
                f"for effects of exposure. Add {names} to confounders.",
                StatisticalWarning,
            )

    def _has_series_intercepts(self, regression: Regression) -> bool:
        """A series' scores sum to zero exactly when the model spans its indicator."""
        series = Labels.of(self.variables.series[regression.rows]).codes
        sums = np.bincount(series, regression.likelihood.scores(regression.means))
        return bool((np.abs(sums) < 1e-4 * np.sqrt(np.bincount(series, regression.means))).all())
