"""A fit pooled over series."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epifit.analyses.meta.result import MetaAnalysis
from epifit.base.errors import InputError, check_kind
from epifit.base.options import check_level
from epifit.base.text import in_words, p_value
from epifit.results.fit import Fit, details_of, observed_days, summary_table
from epifit.results.response import PerExposure, ResponseFunction, terms_of
from epifit.terms.effects import effect_contrasts
from epifit.terms.exposure import JOINT

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from epifit.plots.style import GivenAxes

_METHODS = {
    "fixed": "a fixed-effects meta-analysis",
    "dl": "a random-effects meta-analysis (DerSimonian-Laird)",
    "reml": "a random-effects meta-analysis (REML)",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PooledFit(Fit):
    """What `fit_pooled` returns: a `Fit` whose response is the pooled function and whose `groups` are the series.

    `meta` is the meta-analysis of the coefficients. `left_out` gives the reason for each series not fitted.
    """

    meta: MetaAnalysis
    left_out: Mapping[str, str]

    def effects(
        self, *, start: PerExposure = None, increment: PerExposure = None, level: float = 0.95
    ) -> pd.DataFrame:
        """The pooled effects, then each series' own. A percentile or an IQR is that of all the series."""
        pooled = self._response.effects(start=start, increment=increment, level=level)
        single = pooled[pooled["effect"] != JOINT].set_index("effect")
        starts = None if start is None else single["start"].to_dict()
        increments = None if increment is None else (single["end"] - single["start"]).to_dict()
        return super().effects(start=starts, increment=increments, level=level)

    def series_responses(self) -> dict[str, ResponseFunction]:
        """Each series' best linear unbiased prediction (BLUP): its own fit, drawn towards the pooled one."""
        return {label: fit.response() for label, fit in self.series_fits().items()}

    def series_fits(self) -> dict[str, Fit]:
        """Each series' days with its BLUP, for its own point of least risk, attributable cases or impact."""
        fits = {}
        blups = zip(self.groups.items(), self.meta.blups, self.meta.blup_covariances, strict=True)
        for (label, own), coefficients, covariance in blups:
            provenance = {**own.response().provenance, "pool": self.meta.method, "blup_of": label}
            response = replace(
                own.response(),
                coefficients=coefficients,
                covariance=covariance,
                df=self.meta.df,
                provenance=provenance,
            )
            fits[label] = Fit(
                design=own.design,
                outcome=own.outcome,
                summary=summary_table(
                    response.names, coefficients, np.diag(covariance), len(coefficients), df=response.df
                ),
                rows=own.rows,
                events=own.events,
                dropped=own.dropped,
                _response=response,
                _observed=observed_days(own),
            )
        return fits

    def predict(self, features: Mapping[str, Any] | None = None) -> ResponseFunction:
        """The function for a place that was not studied, given its features if the fit has any.

        Its covariance includes the variation between series.
        """
        check_kind(
            "features",
            features,
            Mapping | None,
            "values by feature",
            'Give one place, as in {"latitude": 40}.',
        )
        known = list(self.meta.feature_tests.index)
        if unknown := [name for name in features or () if name not in known]:
            raise InputError(
                f"'{unknown[0]}' is not a feature of this fit, which has {in_words(known) or 'none'}."
            )
        coefficients, covariances = self.meta.predict(
            pd.DataFrame([dict(features or {})], index=["the place"])
        )
        return replace(
            self._response,
            coefficients=coefficients[0],
            covariance=covariances[0] + self.meta.between,
            provenance={
                **self._response.provenance,
                "predicted_for": {k: str(v) for k, v in (features or {}).items()},
            },
        )

    def heterogeneity(self, *, level: float = 0.95) -> pd.DataFrame:
        """Each pooled effect with `tau` (the sd of log RR between series), its prediction interval, Q and I²."""
        table = self._meta_at(level).effects(self._contrasts())
        return as_ratios(table, "", "prediction_").reset_index()

    def series_effects(self, *, level: float = 0.95) -> pd.DataFrame:
        """For each effect and series: its own RR, its weight, and its BLUP."""
        meta = self._meta_at(level)
        tables = {effect: meta.studies(contrast) for effect, contrast in self._contrasts().items()}
        table = pd.concat(tables, names=["effect", "series"])
        return as_ratios(table, "", "blup_").reset_index()

    def feature_effects(self, *, level: float = 0.95) -> pd.DataFrame:
        """The meta-regression: for each effect, the ratio of its RRs for one unit more of each feature."""
        if self.meta.feature_tests.empty:
            raise InputError("This fit has no features. Give fit_pooled a table of them.")
        meta = self._meta_at(level)
        tables = {
            effect: meta.regression(contrast).iloc[1:] for effect, contrast in self._contrasts().items()
        }
        return as_ratios(pd.concat(tables, names=["effect", "feature"]), "").reset_index()

    def _meta_at(self, level: float) -> MetaAnalysis:
        check_level(level)
        return replace(self.meta, level=level)

    def _contrasts(self) -> dict[str, np.ndarray]:
        """Each effect's weights on the coefficients. One that stays within a stratum has none, and is omitted."""
        return {
            effect: weights
            for effect, weights in effect_contrasts(terms_of(self._response)).items()
            if weights.any()
        }

    def _figures(self, ax: "GivenAxes" = None) -> dict[str, Callable[[], "Figure"]]:
        from epifit.plots.effects import forest_figure
        from epifit.results.figures import plot_curves

        def forest(effect: str, weights: np.ndarray) -> Callable[[], "Figure"]:
            name = "all exposures together" if effect == JOINT else effect
            return lambda: self.meta.plot(weights, label=f"Relative risk, {name}", ax=ax)

        return (
            super()._figures(ax)
            | {"effects": lambda: forest_figure(self._response.effects(), ax=ax)}
            | {f"forest:{effect}": forest(effect, weights) for effect, weights in self._contrasts().items()}
            | {
                "series-curves": lambda: plot_curves(
                    self._response, [*self.series_responses().values()], ax=ax
                )
            }
        )

    def finding(self) -> str:
        """The pooled result in a sentence, with its increment, unit and lag."""
        sentence = super().finding()
        count = f"{len(self.groups)}{f' of {len(self.groups) + len(self.left_out)}' * bool(self.left_out)}"
        return f"Pooled over {count} series, {sentence[0].lower()}{sentence[1:]}"

    def _heading(self) -> str:
        return f"{super()._heading()}, pooled over {len(self.groups)} series ({self.meta._method_text})"

    def _details(self) -> dict[str, Any]:
        lost: Counter = sum(
            (Counter(details_of(fit).get("dropped_events")) for fit in self.groups.values()), Counter()
        )
        return {
            **({"dropped_events": dict(lost)} if lost else {}),
            "pool": self.meta.method,
            **({} if self.meta.df is None else {"knapp_hartung_df": self.meta.df}),
            "left_out": dict(self.left_out),
            "heterogeneity": asdict(self.meta.heterogeneity),
            "between": self.meta.between.tolist(),
            "features": self.meta.feature_tests.to_dict("index"),
        }

    def methods(self) -> str:
        """A methods paragraph written from the model."""
        test, features = self.meta.heterogeneity, list(self.meta.feature_tests.index)
        confounders = self._response.provenance.get("confounders")
        sentences = [
            f"A {self.design} model of {self.outcome} was fitted to each of {len(self.groups)} series alone "
            f"({self.events:,.0f} events in all), "
            + (
                f"adjusting for {confounders} with each series' own knots."
                if confounders
                else "with no confounders."
            ),
            *(f"Series {label} could not be fitted and was left out." for label in self.left_out),
            super().methods(),
            "Exposure bases and contrasts were common to all series. The coefficients were pooled, with their full "
            f"covariances, by {_METHODS[self.meta.method]}"
            + (
                f" on {in_words(features)}, and the pooled effect is that at their means."
                if features
                else "."
            ),
            f"{'Residual' if features else 'Cochran’s'} Q was {test.q:.2f} on {test.df} degrees of freedom "
            f"(p {p_value(test.p)}; I² {test.i2:.0%}).",
            interval_sentence(self.meta),
            *self._test_sentences(),
        ]
        return " ".join(sentences)

    def _test_sentences(self) -> list[str]:
        if self.meta.df is None:
            return super()._test_sentences()
        return [
            f"The Wald test of {name} gave F = {test.statistic / test.df:.2f} on {test.df:g} and {self.meta.df} "
            f"degrees of freedom (p {p_value(test.p)})."
            for name, test in self.tests.items()
        ]


def interval_sentence(meta: MetaAnalysis) -> str:
    """How a meta-analysis made its intervals, for a methods paragraph."""
    if meta.df is None:
        return "Intervals are normal."
    return f"Intervals have the Knapp-Hartung adjustment, with Student's t on {meta.df} df."


def as_ratios(table: pd.DataFrame, *prefixes: str) -> pd.DataFrame:
    """Name log ratios as an effects table does, and put their limits on the ratio's scale."""
    table = table.rename(columns={"estimate": "log_rr", "blup": "blup_log_rr"})
    with np.errstate(over="ignore"):
        for prefix in prefixes:
            limits = [f"{prefix}lower", f"{prefix}upper"]
            table[limits] = np.exp(table[limits])
            if f"{prefix}log_rr" in table:
                table.insert(
                    table.columns.get_loc(limits[0]), f"{prefix}rr", np.exp(table[f"{prefix}log_rr"])
                )
    return table
