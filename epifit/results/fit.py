"""The vocabulary that every design's fit shares."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epifit.base.errors import InputError, check_choice
from epifit.base.text import p_value
from epifit.data.lags import DailyIndex
from epifit.results import wording
from epifit.results.response import PerExposure, ResponseFunction
from epifit.results.verdicts import Checks
from epifit.solvers.estimate import ChiSquaredTest
from epifit.terms.contrasts import two_sided_p
from epifit.terms.student import critical_value

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from epifit.plots.style import GivenAxes


@dataclass(frozen=True, kw_only=True, eq=False)
class ObservedSeries:
    """A study's own days, which is all that an impact run on them needs besides the response function."""

    index: DailyIndex
    concentrations: Mapping[str, np.ndarray]
    """Unlagged, on every row of the table, since fitted rows look back to others."""
    rows: np.ndarray
    """The positions of the fitted rows."""
    events: np.ndarray
    """The count on each fitted row."""
    series_names: Mapping[int, str]
    """By the index's series code."""
    population: np.ndarray | None = None
    """The people on each fitted row, which only the identity link needs."""


OverDays = Callable[[Callable[[ObservedSeries], Any]], Iterable[Any]]
"""Gives a function's result for each part of a study's days. No series is in two parts."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fit:
    """An immutable fit of any design.

    `summary` has one row a coefficient, exposures first. `rows` and `events` count what the likelihood
    used, and `dropped` counts the rest by reason. `dispersion` is Pearson's. `tests` holds tests of
    "interactions" and "nonlinearity" where the model has them, of the kind that `test_kind` names; `edf` holds
    each exposure's effective degrees of freedom, and `groups` the fit of each subgroup.
    """

    design: str
    outcome: str
    summary: pd.DataFrame
    rows: int
    events: float
    dropped: Mapping[str, int]
    dispersion: float | None = None
    log_likelihood: float | None = None
    tests: Mapping[str, ChiSquaredTest] = field(default_factory=dict)
    test_kind: str = "likelihood-ratio"
    edf: Mapping[str, float] = field(default_factory=dict)
    groups: Mapping[str, "Fit"] = field(default_factory=dict)
    _response: ResponseFunction
    _checks: Checks = field(default_factory=Checks)
    _observed: ObservedSeries | None = None
    _streamed_days: OverDays | None = None

    @property
    def _over_days(self) -> OverDays | None:
        """The fitted days, whether they are in memory or in files. None for a design that has none."""
        observed = self._observed
        return self._streamed_days if observed is None else lambda function: [function(observed)]

    def response(self, *, endpoint: str | None = None, ages: Sequence[int] | None = None) -> ResponseFunction:
        """The function to save or to hand to an impact run, optionally naming its endpoint and ages."""
        return self._response._relabel(endpoint=endpoint, ages=ages)

    def effects(
        self, *, start: PerExposure = None, increment: PerExposure = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Each exposure's effect and the joint effect, for all rows and then for each subgroup.

        `start` and `increment` replace those of the exposures, for all of them or by name.
        """
        tables = [
            fit._response.effects(start=start, increment=increment, level=level).assign(group=group)
            for group, fit in [("all", self), *self.groups.items()]
        ]
        return pd.concat(tables, ignore_index=True)

    def joint_effect(
        self,
        exposures: Sequence[str] | None = None,
        *,
        start: PerExposure = None,
        increment: PerExposure = None,
        level: float = 0.95,
    ) -> pd.Series:
        """The effect of moving some exposures (by default all) together, controlling for the rest."""
        return self._response.joint_effect(exposures, start=start, increment=increment, level=level)

    def curve(
        self,
        exposure: str | None = None,
        *,
        at: float | str | Sequence[float | str] | np.ndarray | None = None,
        reference: float | str | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The effect at each concentration against a reference, with pointwise bands."""
        return self._response.curve(exposure, at=at, reference=reference, level=level)

    def lag_effects(
        self,
        exposure: str | None = None,
        *,
        at: float | str | Sequence[float | str] | np.ndarray | None = None,
        reference: float | str | None = None,
        cumulative: bool = False,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The effect at each lag, or summed up to it; see `ResponseFunction.lag_effects`."""
        return self._response.lag_effects(
            exposure, at=at, reference=reference, cumulative=cumulative, level=level
        )

    def least_risk(
        self,
        exposure: str | None = None,
        *,
        between: Sequence[float | str] = ("p1", "p99"),
        draws: int = 5000,
        seed: int = 0,
        level: float = 0.95,
    ) -> pd.Series:
        """Where the curve is lowest, with its interval; see `ResponseFunction.least_risk`."""
        return self._response.least_risk(exposure, between=between, draws=draws, seed=seed, level=level)

    def attributable(
        self,
        exposure: str | None = None,
        *,
        reference: float | str | None = None,
        ranges: Mapping[str, Sequence[float | str]] | None = None,
        draws: int = 5000,
        seed: int = 0,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The fitted days' cases that holding an exposure at a reference would have avoided, and their fraction.

        `reference` is a number, a percentile or "least-risk"; by default the exposure's start. Rows give the
        total and the part due to each of `ranges` (by default "below" and "above" the reference), for all series
        and for each. Parts need not add to the total, since risks multiply.
        """
        from epifit.results.attribution import attributable

        if self._over_days is None or self._response.link == "identity":
            raise InputError(
                f"This {self.design} fit has no daily relative risks to attribute cases with. "
                "Run its response function in an impact run."
            )
        return attributable(
            self._response,
            self._over_days,
            exposure,
            reference=reference,
            ranges=ranges,
            draws=draws,
            seed=seed,
            level=level,
        )

    def plot(self, kind: str = "effects", *, ax: "GivenAxes" = None) -> "Figure":
        """A matplotlib figure: "effects", "curves", or another of this design's `plot_kinds`."""
        figures = self._figures() if ax is None else self._figures(ax)
        check_choice("kind", kind, figures)
        return figures[kind]()

    @property
    def plot_kinds(self) -> list[str]:
        """What `plot` can draw."""
        return list(self._figures())

    def _figures(self, ax: "GivenAxes" = None) -> dict[str, Callable[[], "Figure"]]:
        """How to draw each kind of plot on these axes. A design adds its own."""
        from epifit.plots.effects import forest_figure

        return {
            "effects": lambda: forest_figure(self.effects(), ax=ax),
            "curves": lambda: self._response.plot("curves", ax=ax),
        }

    def plot_lags(
        self,
        exposure: str | None = None,
        *,
        kind: str = "lags",
        at: float | str | Sequence[float | str] | None = None,
        reference: float | str | None = None,
    ) -> "Figure":
        """A lag surface as a "heat-map" or in slices; see `ResponseFunction.plot_lags`."""
        return self._response.plot_lags(exposure, kind=kind, at=at, reference=reference)

    def finding(self) -> str:
        """The main result in a sentence, with its increment, unit and lag."""
        return wording.finding(self._response, self.outcome)

    def methods(self) -> str:
        """A methods paragraph written from the model."""
        return wording.exposure_methods(self._response)

    def _test_sentences(self) -> list[str]:
        return [
            f"The {self.test_kind} test of {name} gave χ² = {test.statistic:.2f} on {round(test.df, 1):g} "
            f"degrees of freedom (p {p_value(test.p)})."
            for name, test in self.tests.items()
        ]

    def to_dict(self) -> dict[str, Any]:
        """The counts and diagnostics, as fit.json holds them."""
        return {
            "design": self.design,
            "outcome": self.outcome,
            "rows": self.rows,
            "events": int(self.events) if self.events == int(self.events) else self.events,
            "dropped": dict(self.dropped),
            "dispersion": self.dispersion,
            "log_likelihood": self.log_likelihood,
            "tests": {name: asdict(test) for name, test in self.tests.items()},
            "test_kind": self.test_kind,
            "edf": dict(self.edf),
            **self._details(),
            "checks": self._checks.to_dict(),
            "groups": {group: fit.to_dict() for group, fit in self.groups.items()},
        }

    def _details(self) -> dict[str, Any]:
        return {}

    def _heading(self) -> str:
        heading = f"{self.design.capitalize()} fit of {self.outcome}: {self.events:,.0f} events on {self.rows:,} rows"
        return f"{heading} ({sum(self.dropped.values()):,} left out)" if self.dropped else heading

    def __repr__(self) -> str:
        return f"{self._heading()}\n{wording.readable_effects(self.effects()).to_string(index=False)}"

    def _repr_html_(self) -> str:
        return wording.effects_html(self._heading(), self.effects())


def checks_of(fit: Fit) -> Checks:
    """What the checks of the model found."""
    return fit._checks


def observed_days(fit: Fit) -> ObservedSeries | None:
    """The fitted days, if the design has days and they are in memory."""
    return fit._observed


def over_days(fit: Fit) -> OverDays | None:
    """The fitted days, whether they are in memory or in files. None for a design that has none."""
    return fit._over_days


def summary_table(
    names: Sequence[str],
    coefficients: np.ndarray,
    variances: np.ndarray,
    exposures: int,
    *,
    df: float | None = None,
) -> pd.DataFrame:
    """A fit's `summary`, from coefficients whose last ones are the exposures'."""
    se = np.sqrt(np.maximum(variances, 0))
    margin = critical_value(0.95, df) * se
    table = pd.DataFrame(
        {
            "role": ["confounder"] * (len(names) - exposures) + ["exposure"] * exposures,
            "coefficient": coefficients,
            "se": se,
            "lower": coefficients - margin,
            "upper": coefficients + margin,
            "p": two_sided_p(coefficients, se, df),
        },
        index=pd.Index(names, name="term"),
    )
    return table.iloc[np.roll(np.arange(len(names)), exposures)]
