"""Who benefits: exposure and cases per 100,000 by group, before and after, and the gaps between groups."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from epifit.data.keys import match_keys
from epifit.errors import InputError, check_choice, listed, suggest
from impact.decisions.estimate import Estimate, as_cases
from impact.decisions.terms import membership
from impact.engine.draws import summarise
from impact.engine.result import FunctionImpact, GridImpact, share
from impact.people.strata import EVERYONE, GROUPS, group_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PER = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class Equity:
    """What `who_benefits` gives: `summary` has a row for each group and measure.

    The measures are `<pollutant> before`, `after` and `fall` (population-weighted, among the people
    at risk) and `cases before`, `after` and `avoided` (per 100,000 of them). Each has its `estimate`,
    its `gap` from the `reference` group, and intervals for both.
    """

    name: str
    by: str
    reference: str
    age_standardised: bool
    summary: pd.DataFrame

    def plot(self) -> Figure:
        """Exposure before and after, cases avoided, and their gaps."""
        from impact.decisions.plots import equity_plot

        return equity_plot(self)

    def __repr__(self) -> str:
        table = self.summary.drop(columns=["name", "by", "reference", "population"])
        return f"{self.name} by {self.by}, against {self.reference}\n" + table.to_string(
            index=False, float_format="{:.4g}".format
        )


def who_benefits(
    result: GridImpact,
    of: str | Estimate,
    *,
    by: Literal["race", "ethnicity", "sex", "region"],
    reference: str | int | None = None,
    age_standardised: bool = False,
) -> Equity:
    """Compare a function's or a pool's results between groups. Gaps are taken within each draw.

    `reference` is the group to measure gaps from, by default the largest. `age_standardised` gives each
    group's cases as if it had everyone's ages, so that an older group does not seem to gain more.
    """
    check_choice("by", by, (*GROUPS, "region"))
    cases = as_cases(result, of)
    regions, groups = cases._split([by])
    labels = cases._labels(regions, groups)[by].to_numpy(dtype=object)
    people, person_exposure = _people_at_risk([result[name] for name in cases.functions], regions, groups)
    present = people > 0
    if present.sum() < 2 or (by != "region" and EVERYONE in labels):
        raise InputError(f"The people of '{cases.name}' are not split by {by}. Give a population that is.")
    baseline, avoided = _cases(cases, regions, groups, labels, age_standardised)
    denominator = people.sum() if age_standardised else people[present, None]

    measures: dict[str, np.ndarray] = {}
    for pollutant in (
        name.removesuffix("_baseline") for name in person_exposure if name.endswith("_baseline")
    ):
        before, after = (
            person_exposure[f"{pollutant}_{side}"][present, None] for side in ("baseline", "control")
        )
        measures |= {
            f"{pollutant} before": before,
            f"{pollutant} after": after,
            f"{pollutant} fall": before - after,
        }
    if np.isfinite(baseline).all():
        measures["cases before"] = PER * baseline[present] / denominator
        measures["cases after"] = PER * (baseline - avoided)[present] / denominator
    measures["cases avoided"] = PER * avoided[present] / denominator

    labels, people = labels[present], people[present]
    base = int(people.argmax()) if reference is None else _position(reference, labels, by)
    about = {"name": cases.name, "by": by, "group": labels, "population": people}
    frames = [
        pd.DataFrame(
            about
            | {"measure": measure}
            | _with_interval(values, "estimate", "", result.level)
            | {"reference": labels[base]}
            | _with_interval(_gaps(values, base), "gap", "gap_", result.level)
        )
        for measure, values in measures.items()
    ]
    return Equity(cases.name, by, labels[base], age_standardised, pd.concat(frames, ignore_index=True))


def _cases(
    cases: Estimate, regions: np.ndarray, groups: pd.DataFrame, labels: np.ndarray, standardised: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Baseline cases [groups, 1], and those avoided [groups, 1 + draws]."""
    baseline = np.zeros((len(regions), len(groups), 1))
    avoided = np.zeros((len(regions), len(groups), 1 + cases._size))
    for term in cases._terms:
        impact = cases.result[term.function]
        members = membership(impact.strata, groups)
        bins = impact.strata[["start_age", "end_age"]].drop_duplicates()
        parts = (
            [members * in_bin[:, None] for in_bin in membership(impact.strata, bins).T]
            if standardised
            else [members]
        )
        covered = impact.population[regions] @ members > 0
        for part in parts:
            scale = np.ones(covered.shape)
            if standardised:
                people = impact.population[regions] @ part
                if people.any() and (empty := covered & (people == 0)).any():
                    raise InputError(
                        f"{listed(labels[empty.ravel()])} has nobody in one of the age bins, so it cannot be "
                        "standardised. Use wider bins or larger groups."
                    )
                scale = share(np.full(people.shape, people.sum()), people)
            baseline[..., 0] += term.weight * scale * (impact.baseline[regions] @ part)
            avoided[..., 0] += term.weight * scale * (impact.cases[regions] @ part)
            avoided[..., 1:] += (
                scale[..., None] * impact.cube.add_up(regions, part)[..., term.picks] * term.factors
            )
    return baseline.reshape(len(labels), -1), avoided.reshape(len(labels), -1)


def _people_at_risk(
    impacts: list[FunctionImpact], regions: np.ndarray, groups: pd.DataFrame
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Each group's people whom any of the functions covers, counted once, and their mean exposures."""

    def total(sources: list[FunctionImpact], name: str | None) -> np.ndarray:
        sums = np.zeros((len(regions), len(groups)))
        seen: set[tuple] = set()
        for impact in sources:
            fresh = []
            for first, last, *group in impact.strata[["start_age", "end_age", *GROUPS]].to_numpy().tolist():
                years = {(age, *group) for age in range(first, last + 1)}
                fresh.append(len(years - seen) / len(years))
                seen |= years
            values = impact.population if name is None else impact.person_exposure[name]
            sums += (values[regions] * fresh) @ membership(impact.strata, groups)
        return sums.ravel()

    impacts = sorted(impacts, key=lambda impact: -impact.population[0].sum())
    exposures = {}
    for name in dict.fromkeys(name for impact in impacts for name in impact.person_exposure):
        sources = [impact for impact in impacts if name in impact.person_exposure]
        exposures[name] = share(total(sources, name), total(sources, None))
    return total(impacts, None), exposures


def _gaps(values: np.ndarray, base: int) -> np.ndarray:
    """Each group less the reference. Rounding must not pass for a gap."""
    gaps = values - values[base]
    return np.where(np.abs(gaps) > 1e-12 * np.abs(values), gaps, 0.0)


def _position(reference: str | int, labels: np.ndarray, by: str) -> int:
    (found,) = match_keys([reference if by == "region" else group_name(reference)], labels)
    if found < 0:
        raise InputError(f"There is no {by} '{reference}' to be the reference. {suggest(reference, labels)}")
    return int(found)


def _with_interval(values: np.ndarray, name: str, prefix: str, level: float) -> dict[str, np.ndarray]:
    """From a point estimate and any draws after it. Without draws, a measure is taken as certain."""
    ends = (
        summarise(values[:, 1:], level)
        if values.shape[1] > 1
        else dict.fromkeys(("lower", "upper"), values[:, 0])
    )
    return {name: values[:, 0], f"{prefix}lower": ends["lower"], f"{prefix}upper": ends["upper"]}
