"""The result of a meta-analysis."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from epifit.analyses.meta.features import FeatureCoding
from epifit.analyses.meta.matrices import symmetric
from epifit.analyses.meta.weighting import WeightedFit, weighted_fit
from epifit.base.errors import InputError, check_choice, check_kind
from epifit.solvers.estimate import ChiSquaredTest
from epifit.terms.contrasts import two_sided_p
from epifit.terms.student import critical_value

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from epifit.plots.style import GivenAxes


@dataclass(frozen=True)
class Heterogeneity:
    """Cochran's Q, its degrees of freedom and p-value, and I² = (Q - df) / Q as a share from 0 to 1."""

    q: float
    df: int
    p: float
    i2: float


@dataclass(frozen=True, eq=False, repr=False)
class MetaAnalysis:
    """Pooled coefficients, with the studies' `estimates` and their `within` and `between` covariances.

    Wherever a method takes a `contrast`, it is a coefficient's name or one weight for each
    coefficient, and may be left out when there is only one. `df` holds the degrees of freedom of
    Knapp-Hartung's t intervals, and is None where intervals are normal.
    """

    method: str
    labels: tuple[str, ...]
    names: tuple[str, ...]
    estimates: np.ndarray
    within: np.ndarray
    between: np.ndarray
    level: float
    _fit: WeightedFit
    _coding: FeatureCoding
    df: int | None = None

    @property
    def _method_text(self) -> str:
        return self.method if self.df is None else f"{self.method}, Knapp-Hartung"

    @property
    def coefficients(self) -> np.ndarray:
        """The pooled coefficients; in a meta-regression, those at the studies' mean features."""
        return self._fit.coefficients[0]

    @property
    def covariance(self) -> np.ndarray:
        """The covariance of `coefficients`. Add `between` for that of a new study's true coefficients."""
        return self._fit.covariance[: len(self.names), : len(self.names)]

    @property
    def heterogeneity(self) -> Heterogeneity:
        """The test, over all coefficients, that studies differ only by chance and by their features."""
        return self._heterogeneity(self.estimates, self.within)

    @property
    def blups(self) -> np.ndarray:
        """Each study's best linear unbiased prediction, [studies, coefficients]."""
        return self.estimates - np.einsum("iab,ib->ia", self.within, self._fit.scores)

    @property
    def blup_covariances(self) -> np.ndarray:
        """The covariance of each BLUP's error, including that of the pooled mean."""
        shrinkage = self.within @ self._fit.weights
        of_mean = shrinkage @ self._fit.covariance_at(self._fit.design) @ shrinkage.transpose(0, 2, 1)
        return symmetric(shrinkage @ self.between + of_mean)

    @property
    def summary(self) -> pd.DataFrame:
        """`effects` for each coefficient."""
        return self.effects({name: name for name in self.names})

    def effects(self, contrasts: Mapping[str, str | ArrayLike]) -> pd.DataFrame:
        """Each named contrast's pooled estimate, between-study sd `tau`, prediction interval, Q and I²."""
        check_kind("contrasts", contrasts, Mapping, "weights by name", 'Give {"both": [1, 1]}.')
        rows = []
        for contrast in contrasts.values():
            weights = self._weights(contrast)
            estimate, variance = self.coefficients @ weights, weights @ self.covariance @ weights
            tau2 = max(weights @ self.between @ weights, 0.0)
            predicted = self._interval(estimate, variance + tau2, self.df)
            test = self._heterogeneity(
                (self.estimates @ weights)[:, None], (self.within @ weights @ weights)[:, None, None]
            )
            rows.append(
                self._interval(estimate, variance, self.df)
                | {"tau": tau2**0.5}
                | {f"prediction_{end}": predicted[end] for end in ("lower", "upper")}
                | {"q": test.q, "q_p": test.p, "i2": test.i2}
            )
        return pd.DataFrame(rows, index=pd.Index(list(contrasts), name="effect"))

    def studies(self, contrast: str | ArrayLike | None = None) -> pd.DataFrame:
        """Each study's own estimate, its share of the inverse total variance, and its BLUP."""
        weights = self._weights(contrast)
        variances = self.within @ weights @ weights
        precision = 1 / (variances + weights @ self.between @ weights)
        blups = self._interval(self.blups @ weights, self.blup_covariances @ weights @ weights, self.df)
        return pd.DataFrame(
            self._interval(self.estimates @ weights, variances, None)
            | {"weight": precision / precision.sum(), "blup": blups["estimate"]}
            | {f"blup_{key}": blups[key] for key in ("se", "lower", "upper")},
            index=pd.Index(self.labels, name="study"),
        )

    def regression(self, contrast: str | ArrayLike | None = None) -> pd.DataFrame:
        """The meta-regression of one contrast: its intercept (all features zero) and slopes."""
        terms = ["intercept", *(label for _, label in self._coding.terms)]
        rows = np.kron(self._coding.to_original, self._weights(contrast))
        return pd.DataFrame(
            self._interval(
                rows @ self._fit.coefficients.ravel(), np.diag(rows @ self._fit.covariance @ rows.T), self.df
            ),
            index=pd.Index(terms, name="term"),
        )

    @property
    def feature_tests(self) -> pd.DataFrame:
        """For each feature, the Wald test that it changes none of the coefficients."""
        owners = np.repeat([None, *(name for name, _ in self._coding.terms)], len(self.names))
        to_original, rows = np.kron(self._coding.to_original, np.eye(len(self.names))), []
        for name in self._coding.levels:
            own = owners == name
            slopes = to_original[own] @ self._fit.coefficients.ravel()
            statistic = slopes @ np.linalg.solve(
                to_original[own] @ self._fit.covariance @ to_original[own].T, slopes
            )
            test = ChiSquaredTest.of(statistic, own.sum(), error_df=self.df)
            rows.append((name, test.statistic, test.df, test.p))
        return pd.DataFrame(rows, columns=["feature", "statistic", "df", "p"]).set_index("feature")

    def predict(self, features: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Mean coefficients [rows, k] and their covariances [rows, k, k] at new features.

        Add `between` to the covariances for the true coefficients of one new place.
        """
        check_kind(
            "features",
            features,
            pd.DataFrame | dict | list,
            "a data frame",
            "Give a row for each prediction.",
        )
        design = self._coding.design(pd.DataFrame(features).rename(columns=str))
        return design @ self._fit.coefficients, self._fit.covariance_at(design)

    def plot(
        self,
        contrast: str | ArrayLike | None = None,
        *,
        ratio: bool = True,
        label: str | None = None,
        ax: "GivenAxes" = None,
    ) -> "Figure":
        """A forest plot of one contrast, exponentiated unless `ratio` is false; `label` names the axis."""
        from epifit.plots.meta_analysis import forest_plot

        pooled = self.effects({"pooled": self._weights(contrast)}).iloc[0]
        label = label or ("Relative risk" if ratio else "Estimate")
        return forest_plot(
            self.studies(contrast), pooled, method=self.method, ratio=ratio, label=label, ax=ax
        )

    def __repr__(self) -> str:
        test = self.heterogeneity
        return (
            f"Meta-analysis of {len(self.labels)} studies ({self._method_text}): "
            f"Q = {test.q:.2f} on {test.df} df, p = {test.p:.3g}, I² = {test.i2:.0%}\n"
            + self.summary.drop(columns=["q", "q_p", "i2"]).to_string(float_format="{:.4g}".format)
        )

    def _weights(self, contrast: str | ArrayLike | None) -> np.ndarray:
        if contrast is None and len(self.names) == 1:
            return np.ones(1)
        if contrast is None or isinstance(contrast, str):
            check_choice("contrast", contrast, self.names)
            return np.array([name == contrast for name in self.names], dtype=float)
        check_kind(
            "A contrast", contrast, Iterable | Real, "a name or weights", "Give one weight a coefficient."
        )
        weights = np.atleast_1d(np.asarray(contrast, dtype=float))
        if weights.shape != (len(self.names),) or not np.isfinite(weights).all() or not weights.any():
            raise InputError(f"A contrast needs {len(self.names)} finite weights, not all zero.")
        return weights

    def _heterogeneity(self, estimates: np.ndarray, within: np.ndarray) -> Heterogeneity:
        fit = weighted_fit(estimates, within, self._fit.design)
        if fit.df == 0:
            return Heterogeneity(0.0, 0, 1.0, 0.0)
        q = max(fit.q, 0.0)
        return Heterogeneity(q, fit.df, float(chdtrc(fit.df, q)), 1 - fit.df / max(q, fit.df))

    def _interval(self, estimate: np.ndarray, variance: np.ndarray, df: int | None) -> dict[str, np.ndarray]:
        se = np.sqrt(variance)
        half = critical_value(self.level, df) * se
        p = two_sided_p(estimate, se, df)[()]
        return {"estimate": estimate, "se": se, "lower": estimate - half, "upper": estimate + half, "p": p}
