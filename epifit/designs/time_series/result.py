"""A time-series fit and its diagnostics."""

import calendar
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.linalg import solve_toeplitz

from epifit.base import limits
from epifit.base.options import normal_quantile, whole_number
from epifit.base.text import in_words
from epifit.designs.shared.result import RegressionFit
from epifit.designs.time_series.regression import CountRegression
from epifit.results.observed import ObservedSeries
from epifit.solvers.rank import unexplained

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from epifit.plots.style import GivenAxes

_FAMILY_NAMES = {
    "quasipoisson": "quasi-Poisson",
    "poisson": "Poisson",
    "negative-binomial": "negative binomial",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TimeSeriesFit(RegressionFit):
    """What `time_series` returns: a `Fit` with residuals, concurvity and QAIC."""

    family: str
    offset: str | None
    _regression: CountRegression
    _observed: ObservedSeries

    @property
    def df_model(self) -> float:
        """The rank of the model, less what any penalty takes away."""
        return float(self._regression.estimate.freedom.sum())

    @property
    def deviance(self) -> float:
        """The residual deviance."""
        return -2 * self._regression.estimate.optimum.evaluation.value

    @property
    def theta(self) -> float | None:
        """The negative binomial's theta: the variance is mu + mu²/theta."""
        return self._regression.likelihood.theta if self.family == "negative-binomial" else None

    @property
    def qaic(self) -> float:
        """-2 log L + 2 × dispersion × parameters for quasi-Poisson, else the AIC. Compare on the same rows."""
        assert self.log_likelihood is not None
        parameters = self.df_model + (self.theta is not None)
        return -2 * self.log_likelihood + 2 * self._regression.estimate.scale * parameters

    def residuals(self) -> pd.DataFrame:
        """Observed and fitted counts and Pearson residuals, by series and date."""
        observed, regression = self._observed, self._regression
        series, dates = observed.index.series[observed.rows], observed.index.dates[observed.rows]
        table = pd.DataFrame(
            {
                "series": pd.Series(series).map(observed.series_names),
                "date": dates,
                "observed": observed.events,
                "fitted": regression.means,
                "residual": regression.likelihood.pearson_residuals(regression.means),
            }
        )
        return table.iloc[np.lexsort((dates, series))].reset_index(drop=True)

    def partial_autocorrelation(self, *, lags: int = 30) -> pd.DataFrame:
        """Of the Pearson residuals, pairing days by date within series. `limit` is the 95% bound for noise."""
        lags = whole_number("lags", lags, least=1)
        limits.check_limit("lags", lags, limits.LAG_DAYS, "Ask for fewer.")
        observed, regression = self._observed, self._regression
        pearson = regression.likelihood.pearson_residuals(regression.means)
        residuals = np.full(len(observed.index.dates), np.nan)
        residuals[observed.rows] = pearson - pearson.mean()
        products = residuals[observed.rows, None] * observed.index.window(residuals, (0, lags))[observed.rows]
        # R's acf with missing values divides by the pairs plus the lag, which is n for a complete series.
        covariances = np.nansum(products, axis=0) / (np.isfinite(products).sum(axis=0) + np.arange(lags + 1))
        # The last coefficient of each order's Yule-Walker equations.
        partial = [
            solve_toeplitz(covariances[:lag], covariances[1 : lag + 1])[-1] for lag in range(1, lags + 1)
        ]
        limit = normal_quantile(0.95) / np.sqrt(self.rows)
        return pd.DataFrame({"lag": np.arange(1, lags + 1), "pacf": partial, "limit": limit})

    def concurvity(self) -> pd.DataFrame:
        """Each exposure term's correlation with its least-squares prediction from the model's other terms.

        `all_variables` predicts from confounders and exposures, `pollutants_only` from exposures alone.
        """
        matrix = self._regression.columns
        gram, first = matrix.gram(), matrix.width - matrix.exposure_width
        intercept = matrix.grouped.shape[1]
        own, others = np.arange(first, matrix.width), np.delete(np.arange(matrix.width), intercept)
        centred = matrix.working(np.eye(matrix.width, len(own), -first))[others]
        products = {
            "all_variables": centred[-len(own) :].T
            @ unexplained(gram, np.arange(first), own)
            @ centred[-len(own) :],
            "pollutants_only": centred.T @ unexplained(gram, np.array([intercept]), others) @ centred,
        }
        # The floors are for a subgroup's penalised columns, which can be empty or repeat each other.
        sizes = np.sqrt(np.maximum(np.diag(products["pollutants_only"]), 1e-14 * (centred**2).sum(axis=0)))
        table = pd.DataFrame({"term": matrix.names[first:]})
        for name, product in products.items():
            values, vectors = np.linalg.eigh(product / np.outer(sizes, sizes))
            share_left = 1 / (vectors**2 / np.maximum(values, 1e-14)).sum(axis=1)
            table[name] = np.sqrt(np.clip(1 - share_left, 0, 1).round(14))
        return table

    def _figures(self, ax: "GivenAxes" = None) -> dict[str, Callable[[], "Figure"]]:
        from epifit.plots.residuals import residuals_figure

        return super()._figures(ax) | {
            "residuals": lambda: residuals_figure(self.residuals(), self.partial_autocorrelation(), ax=ax)
        }

    def _details(self) -> dict[str, Any]:
        return {
            "family": self.family,
            "errors": self.errors,
            "df_model": self.df_model,
            "df_residual": self.rows - self.df_model,
            "deviance": self.deviance,
            "qaic": self.qaic,
            "theta": self.theta,
            "redundant_columns": self._redundant,
        }

    def methods(self) -> str:
        """A methods paragraph written from the model."""
        response, count = self._response, len(self._observed.series_names)
        period = f"from {response.provenance['first_date']} to {response.provenance['last_date']}"
        if response.months:
            period += f" ({in_words([calendar.month_name[month] for month in response.months])})"
        adjusted = (
            f"The model adjusted for {self.confounders}"
            if self.confounders
            else "The model had no confounders"
        )
        sentences = [
            f"Daily counts of {self.outcome}{f' in {count} series' * (count > 1)} {period} were modelled by "
            f"{_FAMILY_NAMES[self.family]} regression with a log link ({self.events:,.0f} events on {self.rows:,} "
            f"{'series-days' if count > 1 else 'days'}).",
            f"{adjusted}{f', with offset {self.offset}' * bool(self.offset)}, and used "
            f"{round(self.df_model, 1):g} degrees of freedom in all.",
            super().methods(),
            f"Standard errors are {self.errors} and intervals are normal; "
            f"Pearson's dispersion was {self.dispersion:.2f}.",
            *self._test_sentences(),
        ]
        return " ".join(sentences)
