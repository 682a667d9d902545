"""Who benefits: exposure and cases per 100,000 by group, before and after, and the gaps between groups."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from epifit.base.draws import summarise
from epifit.base.errors import InputError, check_choice, listed, suggest
from epifit.data.keys import match_keys
from impact.decisions.estimate import Estimate, as_cases
from impact.people.strata import EVERYONE, GROUPS, group_name
from impact.results.grid import FunctionImpact, GridImpact, ledger_of, share
from impact.results.groups import membership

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
        from impact.plots.decisions import equity_plot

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
    impacts = [result[name] for name in cases.functions]
    by_age = _by_age(impacts, None, regions, groups)
    people, person_exposure = by_age.sum(axis=1), _exposures(impacts, regions, groups)
    present = people > 0
    if present.sum() < 2 or (by != "region" and EVERYONE in labels):
        raise InputError(f"The people of '{cases.name}' are not split by {by}. Give a population that is.")
    baseline, avoided = _cases(cases, regions, groups, labels, by_age if age_standardised else None)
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
    cases: Estimate, regions: np.ndarray, groups: pd.DataFrame, labels: np.ndarray, by_age: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Baseline cases [groups, 1] and those avoided [groups, 1 + draws].

    Given the people `by_age`, each group's are scaled up to the people of all groups, bin by bin.
    """
    baseline, avoided = np.zeros((len(labels), 1)), np.zeros((len(labels), 1 + cases._size))
    for term in cases._terms:
        impact = cases._result[term.function]
        members = membership(impact.strata, groups)
        parts = [(members, np.ones(len(labels)))]
        if by_age is not None:
            bins = impact.strata[["start_age", "end_age"]].drop_duplicates()
            parts = [
                (members * in_bin[:, None], _to_standard(by_age, ages, labels))
                for in_bin, ages in zip(membership(impact.strata, bins).T, bins.to_numpy(), strict=True)
            ]
        for part, scale in parts:
            baseline[:, 0] += term.weight * scale * (impact.baseline[regions] @ part).ravel()
            avoided[:, 0] += term.weight * scale * (impact.cases[regions] @ part).ravel()
            draws = ledger_of(impact).add_up(regions, part).reshape(len(labels), -1)
            avoided[:, 1:] += scale[:, None] * draws[:, term.picks] * term.factors
    return baseline, avoided


def _to_standard(by_age: np.ndarray, ages: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Everyone of some ages, over each group's people of those ages."""
    people = by_age[:, ages[0] : ages[1] + 1].sum(axis=1)
    if people.any() and (empty := by_age.any(axis=1) & (people == 0)).any():
        raise InputError(
            f"{listed(labels[empty])} has nobody at risk at ages {ages[0]}-{ages[1]}, so it cannot be "
            "standardised. Use wider bins or larger groups."
        )
    return share(np.full(people.shape, people.sum()), people)


def _by_age(
    impacts: list[FunctionImpact], exposure: str | None, regions: np.ndarray, groups: pd.DataFrame
) -> np.ndarray:
    """The people whom any function covers, each once, or the sum of their `exposure`: [groups, years of age]."""
    oldest = max(impact.strata["end_age"].max() for impact in impacts)
    sums = np.zeros((len(regions), len(groups) * (oldest + 1)))
    seen: dict[tuple, np.ndarray] = {}
    for impact in sorted(impacts, key=lambda impact: -impact.population[0].sum()):
        fresh = np.zeros((len(impact.strata), oldest + 1))
        strata = impact.strata[["start_age", "end_age", *GROUPS]].to_numpy().tolist()
        for row, (first, last, *group) in zip(fresh, strata, strict=True):
            counted = seen.setdefault(tuple(group), np.zeros(oldest + 1, dtype=bool))[first : last + 1]
            row[first : last + 1] = ~counted / len(counted)
            counted[:] = True
        values = impact.population if exposure is None else ledger_of(impact).person_exposure[exposure]
        shares = membership(impact.strata, groups)[:, :, None] * fresh[:, None]
        sums += values[regions] @ shares.reshape(len(fresh), -1)
    return sums.reshape(-1, oldest + 1)


def _exposures(
    impacts: list[FunctionImpact], regions: np.ndarray, groups: pd.DataFrame
) -> dict[str, np.ndarray]:
    """Each group's mean exposures, among the people of the functions that use them."""
    exposures = {}
    for name in dict.fromkeys(name for impact in impacts for name in ledger_of(impact).person_exposure):
        users = [impact for impact in impacts if name in ledger_of(impact).person_exposure]
        exposures[name] = share(*(_by_age(users, each, regions, groups).sum(axis=1) for each in (name, None)))
    return exposures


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
