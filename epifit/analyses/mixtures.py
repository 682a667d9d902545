"""Several named mixtures, each beside its single-pollutant models."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epifit.analyses.arguments import check_design
from epifit.analyses.filters import all_of, below_as_where, is_measured
from epifit.base.errors import InputError, StatisticalWarning, check_choice, check_kind, warn, within
from epifit.base.options import finite_number, from_mapping
from epifit.designs.checks.parts import summarised, warn_of_checks
from epifit.designs.checks.scope import current_scope, scoped, unchecked
from epifit.designs.shared.rows import Selection
from epifit.results.fit import Fit, checks_of
from epifit.results.response import PerExposure
from epifit.results.wording import effects_html, readable_effects
from epifit.terms.exposure import JOINT, Exposure, Exposures, as_exposures
from epifit.terms.variables import Variables, as_list

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class _Mixture:
    exposures: Sequence[str] = ()
    controlling: Sequence[str] = ()
    interactions: bool | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Mixtures:
    """What `fit_mixtures` returns: `fits` by mixture, and `singles` by mixture and pollutant."""

    fits: Mapping[str, Fit]
    singles: Mapping[str, Mapping[str, Fit]]

    def effects(
        self, *, start: PerExposure = None, increment: PerExposure = None, level: float = 0.95
    ) -> pd.DataFrame:
        """For each mixture: its pollutants' single-pollutant models, then their joint effect.

        `start` and `increment` replace those of the exposures, for all of them or by name.
        """
        known = dict.fromkeys(name for fit in self.fits.values() for name in fit.response().exposures)
        for label, option in (("start", start), ("increment", increment)):
            for name in option if isinstance(option, Mapping) else ():
                check_choice(f"A pollutant in {label}", name, known)

        def contrast(fit: Fit) -> dict[str, Any]:
            names = list(fit.response().exposures)
            return {"start": _among(start, names), "increment": _among(increment, names), "level": level}

        tables = []
        for mixture, fit in self.fits.items():
            singles = self.singles[mixture]
            rows = [
                single.response().effects(**contrast(single)).assign(model="single-pollutant")
                for single in singles.values()
            ]
            joint = fit.joint_effect(list(singles), **contrast(fit))
            tests = {f"p_{name}": test.p for name, test in fit.tests.items()}
            rows.append(pd.DataFrame([joint.to_dict() | {"model": "multi-pollutant", **tests}]))
            tables.append(pd.concat(rows).assign(mixture=mixture, rows=fit.rows))
        table = pd.concat(tables, ignore_index=True)
        return table[["mixture", "model", *table.columns.drop(["mixture", "model"])]]

    def plot(self) -> "Figure":
        """A forest plot of `effects`."""
        from epifit.plots.effects import forest_figure

        effects = self.effects()
        labels = [
            f"{row.mixture}: {row.effect}{' alone' * (row.effect != JOINT)}" for row in effects.itertuples()
        ]
        return forest_figure(effects, labels)

    def __repr__(self) -> str:
        return readable_effects(self.effects()).to_string(index=False)

    def _repr_html_(self) -> str:
        return effects_html("Mixtures and their single-pollutant models", self.effects())


def _among(option: PerExposure, names: list[str]) -> PerExposure:
    return {name: option[name] for name in names if name in option} if isinstance(option, Mapping) else option


def fit_mixtures(
    design: Callable[..., Fit],
    data: Any,
    *,
    mixtures: Mapping[str, Sequence[str] | Mapping[str, Sequence[str]]],
    exposures: Exposures,
    **options: Any,
) -> Mixtures:
    """Fit each mixture with a design such as `time_series`, and each of its pollutants alone on the same rows.

    A mixture lists its pollutants, or is `{"exposures": [...], "controlling": [...]}` to adjust for others
    that stay out of its joint effect; an `interactions` key there applies to that mixture.
    Other options go to the design. `below` restricts every model, whether or not it holds that pollutant;
    `split` gives subgroups to the models that do.
    """
    check_design(design)
    check_kind(
        "mixtures", mixtures, Mapping, "lists of exposures by name", 'Give {"oxidants": ["o3", "no2"]}.'
    )
    stated = as_exposures(exposures)
    if not mixtures:
        raise InputError('mixtures is empty. Name at least one, such as {"oxidants": ["o3", "no2"]}.')
    if options.get("by") is not None:
        raise InputError("Mixtures are not fitted by subgroup. Drop by, or choose one subgroup with where.")
    for option in ("below", "split"):
        _check_thresholds(option, options.get(option), stated)
    fits, singles = {}, {}
    for name, given in mixtures.items():
        with within(f"Mixture '{name}'"):
            check_kind("it", given, Iterable, "a list of exposures", 'Give ["o3", "no2"].')
            mixture = from_mapping(_Mixture, given) if isinstance(given, Mapping) else _Mixture(given)
            moved = as_list(mixture.exposures)
            members = moved + as_list(mixture.controlling)
            if not moved or len(set(members)) < len(members):
                raise InputError("it needs at least one pollutant, and each only once.")
            for member in members:
                check_choice("a pollutant", member, stated)
            interactions = mixture.interactions
            if interactions is None:
                interactions = options.get("interactions", False) and len(members) > 1
            together = options | {"interactions": interactions}
            with scoped(current_scope().divided(len(mixtures))):
                fits[name] = design(data, **_options_for(members, stated, together))
            measured = [is_measured(member, stated[member].lags) for member in members]
            alone = options | {"interactions": False, "where": all_of(options.get("where"), measured)}
            with unchecked():
                singles[name] = {
                    member: design(data, **_options_for([member], stated, alone)) for member in moved
                }
        _warn_of_other_rows(name, fits[name], singles[name])
    for name in options.get("split") or ():
        if not any(name in fit.response().exposures for fit in fits.values()):
            raise InputError(f"split: '{name}' is in no mixture. Add it to one, or remove it from split.")
    warn_of_checks(summarised({name: checks_of(fit) for name, fit in fits.items()}, "mixtures"))
    return Mixtures(fits=fits, singles=singles)


def _check_thresholds(option: str, thresholds: object, stated: Mapping[str, Exposure]) -> None:
    if thresholds is None:
        return
    if not isinstance(thresholds, Mapping):
        raise InputError(f"{option} gives a concentration by exposure, as in {{'pm25': 25}}.")
    for name, threshold in thresholds.items():
        check_choice(f"An exposure in {option}", name, stated)
        finite_number(f"{option} for '{name}'", threshold)


def _options_for(
    members: list[str], stated: Mapping[str, Exposure], options: Mapping[str, Any]
) -> dict[str, Any]:
    """The design's options for a model of some of the exposures, on the days that `below` chooses by any."""
    own = below_as_where(options, stated, keep=members)
    if own.get("split"):
        own["split"] = {name: limit for name, limit in own["split"].items() if name in members}
    return own | {"exposures": {member: stated[member] for member in members}}


def _warn_of_other_rows(mixture: str, fit: Fit, singles: Mapping[str, Fit]) -> None:
    """Pooling can lose a series to the joint model that a simpler one keeps."""
    for name, single in singles.items():
        if single.rows != fit.rows:
            warn(
                f"Mixture '{mixture}' was fitted to {fit.rows:,} rows, but {name} alone to {single.rows:,}. To "
                "compare them, use where to leave out what either could not fit.",
                StatisticalWarning,
            )


def same_quartile(
    data: pd.DataFrame,
    *,
    exposures: Sequence[str],
    date: str | Sequence[str] = "date",
    series: str | Sequence[str] | None = None,
    where: str | None = None,
    months: Sequence[int] | None = None,
) -> pd.Series:
    """The percentage of a season's days with all pollutants in the same quartile of their year-round values.

    It shows how often the contrast of a joint effect occurs. A value on a boundary is in the lower quartile.
    """
    variables = Variables(data, date=date, series=series)
    year_round = Selection(variables, where=where).rows
    season = Selection(Variables(data, date=date, series=series, months=months), where=where)
    values = {name: variables.numbers(name) for name in as_exposures(exposures)}
    for name, daily in values.items():
        season.require(daily, name)
    rows = season.rows
    quartiles = np.array(
        [
            np.searchsorted(np.nanquantile(daily[year_round], [0.25, 0.5, 0.75]), daily[rows])
            for daily in values.values()
        ]
    )
    shared = np.where((quartiles == quartiles[0]).all(axis=0), quartiles[0], 4)
    labels = ["quartile_1", "quartile_2", "quartile_3", "quartile_4", "mixed"]
    return pd.Series(100 * np.bincount(shared, minlength=5) / len(rows), index=labels, name="percent_of_days")
