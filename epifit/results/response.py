"""The response function: all that a fit hands over to an impact run."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epifit.base import limits
from epifit.base.draws import warn_of_few_draws
from epifit.base.errors import InputError, StatisticalWarning, as_path, check_choice, check_kind, warn
from epifit.base.options import finite_number, number_list, whole_number
from epifit.data.calendar import checked_months
from epifit.results import lag_effects
from epifit.terms.contrasts import checked_covariance, contrast_table, normal_draws
from epifit.terms.exposure import JOINT, ExposureBasis, Exposures
from epifit.terms.mixture import ExposureTerms
from epifit.terms.student import t_draws

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from epifit.plots.style import GivenAxes

PerExposure = float | str | Mapping[str, float | str] | None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ResponseFunction:
    """Exposure coefficients, their covariance or draws, and the bases that give them meaning.

    Get one from a fit's `response()`, from `from_coefficients` or from `load`. Under the "log" and
    "logit" links a contrast is a log ratio; under "identity" it is events per person per day, or
    per year if `time_basis` is "annual". With `df`, as
    after Knapp-Hartung pooling, intervals and draws follow Student's t, and `covariance` is its scale.
    """

    _terms: ExposureTerms
    coefficients: np.ndarray
    covariance: np.ndarray
    draws: np.ndarray | None = None
    df: float | None = None
    link: str = "log"
    time_basis: str = "daily"
    months: Sequence[int] | None = None
    endpoint: str | None = None
    ages: Sequence[int] | None = None
    provenance: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_choice("link", self.link, ("log", "logit", "identity"))
        check_choice("time_basis", self.time_basis, ("daily", "annual"))
        width = self._terms.width
        arrays = {
            "coefficients": np.array(number_list("coefficients", self.coefficients)),
            "covariance": checked_covariance(self.covariance, width),
        }
        if len(arrays["coefficients"]) != width:
            raise InputError(f"Expected {width} coefficients, for {', '.join(self.names)}.")
        if self.draws is not None:
            draws = arrays["draws"] = np.array(self.draws, dtype=float)
            if draws.ndim != 2 or draws.shape[1] != width or len(draws) < 2 or not np.isfinite(draws).all():
                raise InputError(f"draws must be two or more rows of {width} finite numbers.")
        if self.df is not None and (finite_number("df", self.df) < 1 or self.draws is not None):
            raise InputError("df must be at least 1, and cannot be given with draws.")
        for name, array in arrays.items():
            array.flags.writeable = False
            object.__setattr__(self, name, array)
        object.__setattr__(self, "months", checked_months(self.months))
        object.__setattr__(self, "provenance", dict(self.provenance))
        if self.ages is not None:
            ages = tuple(whole_number("An age", age, least=0) for age in number_list("ages", self.ages))
            if len(ages) != 2 or ages[0] > ages[1]:
                raise InputError(f"ages must be a first and a last age, such as [65, 99], not {self.ages}.")
            object.__setattr__(self, "ages", ages)

    @classmethod
    def from_coefficients(
        cls,
        coefficients: Mapping[str, float],
        covariance: Any,
        *,
        exposures: Exposures | None = None,
        link: str = "log",
        time_basis: str = "daily",
        months: Sequence[int] | None = None,
        endpoint: str | None = None,
        ages: Sequence[int] | None = None,
        source: str | None = None,
    ) -> "ResponseFunction":
        """A function from published coefficients per unit, named as in "o3", "o3^2" and "o3:no2".

        `covariance` is in the order of `coefficients`, or is a data frame labelled with their names.
        `exposures` gives each pollutant's unit, metric, lags, start and increment (by default 1).
        """
        from epifit.terms.published import published_terms

        check_kind("coefficients", coefficients, Iterable, "numbers by name", 'Give {"pm25": 0.001}.')
        coefficients = dict(coefficients)  # a pandas Series iterates over its values
        terms, order = published_terms(list(map(str, coefficients)), exposures)
        if isinstance(covariance, pd.DataFrame) and not isinstance(covariance.columns, pd.RangeIndex):
            covariance = covariance.reindex(index=list(coefficients), columns=list(coefficients))
        return cls(
            _terms=terms,
            coefficients=np.array(number_list("coefficients", list(coefficients.values())))[order],
            covariance=checked_covariance(covariance, len(order))[np.ix_(order, order)],
            link=link,
            time_basis=time_basis,
            months=months,
            endpoint=endpoint,
            ages=ages,
            provenance={"design": "published", **({"source": source} if source else {})},
        )

    @classmethod
    def load(cls, path: str | Path) -> "ResponseFunction":
        """Read a function written by `save`."""
        from epifit.results.response_file import read_response

        return read_response(as_path("path", path))

    def save(self, path: str | Path) -> None:
        """Write versioned JSON that loads to the same numbers, bit for bit."""
        from epifit.results.response_file import write_response

        write_response(self, as_path("path", path))

    @property
    def exposures(self) -> Mapping[str, ExposureBasis]:
        """Each exposure's `unit`, `metric`, `lags`, `start`, `increment` and `observed` range."""
        return MappingProxyType({basis.name: basis for basis in self._terms.bases})

    @property
    def names(self) -> list[str]:
        """The name of each coefficient."""
        return self._terms.labels

    @property
    def is_linear(self) -> bool:
        """Whether a contrast depends only on the changes in concentration, not on where they start."""
        return not self._terms.interactions and all(
            basis.curve.kind == "linear" or basis.curve.degree == 1 for basis in self._terms.bases
        )

    def basis(self, concentrations: Mapping[str, Any]) -> np.ndarray:
        """The columns, on a new last axis, for concentrations held steady through the lags."""
        return self._terms.steady(self._aligned(concentrations))

    def daily_basis(self, concentrations: Mapping[str, Any]) -> np.ndarray:
        """The columns for consecutive days on the last axis, lagged. NaN where a window is incomplete."""
        from epifit.data.lags import consecutive_windows

        daily = self._aligned(concentrations)
        return self._terms.columns(
            {basis.name: consecutive_windows(daily[basis.name], basis.lags) for basis in self._terms.bases}
        )

    def _aligned(self, concentrations: Mapping[str, Any]) -> dict[str, np.ndarray]:
        check_kind(
            "concentrations", concentrations, Container, "values by exposure", 'Give {"pm25": [5, 10]}.'
        )
        names = self._terms.exposure_names
        if absent := [name for name in names if name not in concentrations]:
            raise InputError(f"The function also needs concentrations of {', '.join(absent)}.")
        arrays = np.broadcast_arrays(*(np.asarray(concentrations[name], dtype=float) for name in names))
        return dict(zip(names, arrays, strict=True))

    def sample(self, draws: int, *, seed: Any = 0) -> np.ndarray:
        """Coefficient vectors, one a row: posterior draws, or stratified correlated normal (or t) ones."""
        draws = whole_number("draws", draws, least=2)
        limits.check_limit("draws", draws, limits.DRAWS, "A few thousand settle a 95% interval.")
        if isinstance(seed, Real | str):
            whole_number("seed", seed, least=0)
        if self.draws is not None:
            return self.draws[np.resize(np.random.default_rng(seed).permutation(len(self.draws)), draws)]
        normal = normal_draws(self.coefficients, self.covariance, draws, seed)
        if self.df is None:
            return normal
        return t_draws(normal, self.coefficients, self.covariance, self.df, seed)

    def _contrast(self, contrasts: np.ndarray, *, level: float = 0.95) -> pd.DataFrame:
        """Estimate, error and interval of each row of differences between two bases."""
        return contrast_table(
            np.atleast_2d(contrasts),
            self.coefficients,
            self.covariance,
            level=level,
            draws=self.draws,
            df=self.df,
            ratio=self.link != "identity",
        )

    def effects(
        self, *, start: PerExposure = None, increment: PerExposure = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Each exposure's effect, the others held at their start, then the joint effect of them all.

        `start` and `increment` replace the stored ones, for every exposure or by name.
        """
        names = self._terms.exposure_names
        moves = {name: [name] for name in names} | ({JOINT: names} if len(names) > 1 else {})
        return self._effects(moves, start, increment, level)

    def joint_effect(
        self,
        exposures: Sequence[str] | None = None,
        *,
        start: PerExposure = None,
        increment: PerExposure = None,
        level: float = 0.95,
    ) -> pd.Series:
        """The effect of moving some exposures (by default all) together, controlling for the rest."""
        names = self._terms.exposure_names if exposures is None else exposures
        moved = [self._terms[name].name for name in ([names] if isinstance(names, str) else names)]
        if not moved:
            raise InputError("A joint effect needs at least one exposure.")
        return self._effects({JOINT: moved}, start, increment, level).iloc[0].rename(JOINT)

    def _effects(
        self, moves: Mapping[str, list[str]], start: PerExposure, increment: PerExposure, level: float
    ) -> pd.DataFrame:
        starts, ends = {}, {}
        for basis in self._terms.bases:
            name = basis.name
            starts[name], step = basis.contrast(self._own(start, name), self._own(increment, name))
            ends[name] = starts[name] + step
            if not self.is_linear:
                _warn_beyond_data(basis, starts[name], ends[name])
        moved = {
            name: [ends[name] if name in each else starts[name] for each in moves.values()] for name in ends
        }
        described = pd.DataFrame(
            {
                "effect": list(moves),
                "group": "all",
                "start": [starts.get(effect, np.nan) for effect in moves],
                "end": [ends.get(effect, np.nan) for effect in moves],
                "unit": [self._terms[effect].unit or "" if effect in ends else "" for effect in moves],
            }
        )
        return described.join(self._contrast(self.basis(moved) - self.basis(starts), level=level))

    def _own(self, option: PerExposure, name: str) -> float | str | None:
        if not isinstance(option, Mapping):
            return option
        return {self._terms[key].name: value for key, value in option.items()}.get(name)

    def curve(
        self,
        exposure: str | None = None,
        *,
        at: float | str | Sequence[float | str] | np.ndarray | None = None,
        reference: float | str | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The effect at each concentration against a reference (by default `start`), summed over lags.

        `at` holds numbers or percentiles; `reference` is one of those, or "least-risk". Bands are pointwise,
        and other exposures are held at their start.
        """
        basis = self._one_exposure(exposure)
        reference = lag_effects.reference_value(self, basis, reference)
        if at is None:
            at = np.linspace(*(basis.observed or (basis.start, basis.start + 2 * basis.increment)), 101)
        values = lag_effects.concentrations(basis, at, "at")
        held = {each.name: each.start for each in self._terms.bases}
        change = self.basis(held | {basis.name: values}) - self.basis(held | {basis.name: reference})
        described = pd.DataFrame({"exposure": basis.name, "concentration": values, "reference": reference})
        return described.join(self._contrast(change, level=level))

    def lag_effects(
        self,
        exposure: str | None = None,
        *,
        at: float | str | Sequence[float | str] | np.ndarray | None = None,
        reference: float | str | None = None,
        cumulative: bool = False,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The effect at each lag of one day's exposure or, if `cumulative`, the sum up to that lag.

        `at` holds numbers or percentiles, by default `start + increment`. `reference` is a number, a percentile
        or "least-risk", by default `start`. The sum over all lags is the overall effect that `curve` gives.
        """
        return lag_effects.by_lag(
            self, exposure, at=at, reference=reference, cumulative=cumulative, level=level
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
        """The `concentration` (or temperature) at which the overall curve is lowest, and its `percentile`.

        `lower`, `upper` and `se` come from the lowest points of curves drawn from the coefficients' covariance.
        `at_edge` is true, with a warning, when the lowest point is an end of `between` and not a turning point.
        """
        lowest = lag_effects.least_risk(self, exposure, between=between, draws=draws, seed=seed, level=level)
        warn_of_few_draws(draws, level)
        return lowest

    def plot_lags(
        self,
        exposure: str | None = None,
        *,
        kind: str = "lags",
        at: float | str | Sequence[float | str] | None = None,
        reference: float | str | None = None,
    ) -> "Figure":
        """A lag surface: sliced along the "lags" at up to four values, as a "heat-map", or as "curves" at some lags."""
        from epifit.plots.lags import surface_figure

        return surface_figure(self, exposure, kind, at, reference)

    def _one_exposure(self, exposure: str | None) -> ExposureBasis:
        """The named exposure, or the only one."""
        if exposure is None and len(self._terms.bases) > 1:
            raise InputError(f"Say which exposure: {', '.join(self._terms.exposure_names)}.")
        return self._terms.bases[0] if exposure is None else self._terms[exposure]

    def plot(self, kind: str = "effects", *, ax: "GivenAxes" = None) -> "Figure":
        """A forest plot of the "effects", or the exposure-response "curves"."""
        from epifit.plots.effects import curves_figure, forest_figure

        check_choice("kind", kind, ("effects", "curves"))
        if kind == "curves":
            return curves_figure(self, ax=ax)
        return forest_figure(self.effects(), time_basis=self.time_basis, ax=ax)

    def _relabel(
        self, *, endpoint: str | None = None, ages: Sequence[int] | None = None
    ) -> "ResponseFunction":
        """A copy that names the endpoint and the ages to which it applies."""
        return replace(self, endpoint=endpoint or self.endpoint, ages=self.ages if ages is None else ages)

    def __repr__(self) -> str:
        return (
            f"ResponseFunction({', '.join(self._terms.exposure_names)}; {self.link} link, {self.time_basis})"
        )

    def _repr_html_(self) -> str:
        from epifit.results.wording import effects_html

        return effects_html(repr(self), self.effects(), time_basis=self.time_basis)


def terms_of(response: ResponseFunction) -> ExposureTerms:
    """The bases behind the coefficients. It is no method, since those of a public class are promises."""
    return response._terms


def _warn_beyond_data(basis: ExposureBasis, start: float, end: float) -> None:
    if basis.observed is None:
        return
    low, high = basis.observed
    slack = 1e-9 * (high - low)
    if min(start, end) < low - slack or max(start, end) > high + slack:
        warn(
            f"The effect of '{basis.name}' runs from {start:g} to {end:g}, beyond the fitted {low:g} to "
            f"{high:g}, where the curve is extrapolated. Choose a start and increment inside that range.",
            StatisticalWarning,
        )
