"""Adding up the pieces of one function, and saying what is doubtful about the sum."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from epifit.base.errors import DataWarning, InputError, StatisticalWarning, warn
from epifit.base.limits import check_kept_draws
from epifit.base.names import loose
from impact.engine.block import Piece
from impact.engine.plan import Plan, Setting
from impact.engine.regions import Regions
from impact.results.grid import FunctionImpact, share
from impact.results.ledger import DrawPart, Ledger

_NOTABLE_EXTRAPOLATION = 0.1
_IMPLAUSIBLE_SHARE = 0.75
_ONCE_OR_SELDOM = ("mortality", "death", "hospital", "emergency", "infarction")


class Collector:
    """Takes the pieces of one function in block order, which fixes the order of every sum."""

    def __init__(
        self,
        name: str,
        plans: Mapping[int, Plan],
        strata: pd.DataFrame,
        setting: Setting,
        regions: Regions,
        spread: Sequence[str],
    ) -> None:
        self.name, self.plans, self.strata, self.setting, self.regions = name, plans, strata, setting, regions
        self.plan = next(iter(plans.values()))
        self.exposures = [
            f"{intake.name}_{side}" for intake in self.plan.intakes for side in ("baseline", "control")
        ]
        self.columns = ["population", "baseline", "cases", *self.exposures, *spread]
        self.sums = np.zeros((len(regions.labels), len(strata), 3 + len(self.exposures)))
        self.by_cell = np.zeros((len(self.columns), len(setting.population.cells)))
        self.parts: dict[tuple[int, int], list[DrawPart]] = defaultdict(list)
        self.has_baseline = True
        self.unconverted_baseline = self.extrapolated = 0.0
        self.gaps = np.zeros(2)

    def add(self, piece: Piece) -> None:
        """Take one piece."""
        # Where a few terms prove too few to give the draws, a piece brings more than were planned.
        kept = len(self.regions.labels) * len(self.strata) * piece.draws.weights.shape[-1]
        check_kept_draws(f"'{self.name}'", kept, "regions")
        self.sums[piece.draws.regions] += piece.sums
        is_a_run = piece.cells[-1] - piece.cells[0] + 1 == len(piece.cells)
        self.by_cell[:, slice(piece.cells[0], piece.cells[-1] + 1) if is_a_run else piece.cells] += (
            piece.by_cell
        )
        self.has_baseline &= piece.has_baseline
        self.unconverted_baseline += piece.unconverted_baseline
        self.extrapolated += piece.extrapolated
        self.gaps += piece.gaps
        parts = self.parts[piece.plan, piece.sampling]
        parts.append(piece.draws)
        # Merging whenever the newer parts outweigh the first keeps both time and memory linear.
        if sum(len(part.regions) for part in parts[1:]) > len(parts[0].regions):
            parts[:] = [_merged(parts, None)]

    def result(self, unpeopled_cells: int) -> FunctionImpact:
        """The function's results. `unpeopled_cells` are in its surfaces but not in the population."""
        plan, population = self.plan, self.setting.population
        function = plan.function
        covered = self.by_cell[0] > 0
        if not covered.any():
            raise InputError(
                f"Function '{self.name}' has no cell with people, concentrations and rates together. "
                "Check that all the files are on one grid and have values."
            )
        if not self.has_baseline:
            self.sums[..., 1] = self.by_cell[1] = np.nan
        counted = np.bincount(plan.columns, plan.shares, len(population.strata))
        people = np.einsum("cs,s->c", population.counts, counted)  # not worth waking BLAS threads for
        parts = [
            _merged(each, self.plans[number].samplings[way].basis)
            for (number, way), each in self.parts.items()
        ]
        has_range = any(intake.need.observed for each in self.plans.values() for intake in each.intakes)
        self.sums.flags.writeable = False
        result = FunctionImpact(
            name=self.name,
            function=function,
            regions=self.regions.labels,
            strata=self.strata,
            population=self.sums[..., 0],
            baseline=self.sums[..., 1],
            cases=self.sums[..., 2],
            _ledger=Ledger(
                parts=parts,
                draws=self.setting.draws,
                region_keys=self.regions.keys,
                pollutants=tuple(intake.name for intake in plan.intakes),
                person_exposure={name: self.sums[..., 3 + i] for i, name in enumerate(self.exposures)},
            ),
            cells=self._cells(covered),
            cells_left_out=int(np.count_nonzero(~covered & (people > 0))) + unpeopled_cells,
            people_left_out=float(
                np.where(self.by_cell[0] < people * (1 - 1e-9), people - self.by_cell[0], 0).sum()
            ),
            share_outside=self.extrapolated / (np.abs(self.by_cell[2]).sum() or 1) if has_range else None,
            days=plan.days,
            level=self.setting.level,
        )
        self._warn_of_baseline(result)
        if (
            abs(cases := result.cases[0].sum())
            > _IMPLAUSIBLE_SHARE * (events := result.baseline[0].sum())
            > 0
        ):
            warn(
                f"Function '{self.name}' changes {abs(cases) / events:.0%} of the baseline cases. Check that its "
                "coefficient is per one unit of the surface, and is not a ratio.",
                DataWarning,
            )
        if (result.share_outside or 0) > _NOTABLE_EXTRAPOLATION:
            warn(
                f"Function '{self.name}': {result.share_outside:.0%} of the result comes from concentrations "
                "outside the range on which it was fitted.",
                StatisticalWarning,
            )
        return result

    def _cells(self, covered: np.ndarray) -> pd.DataFrame:
        cells = self.setting.population.cells
        columns = dict(
            zip(self.columns, self.by_cell if covered.all() else self.by_cell[:, covered], strict=True)
        )
        for name in self.exposures:
            columns[name] = columns[name] / columns["population"]
        columns["per_100000"] = 1e5 * share(columns["cases"], columns["population"])
        first = ["baseline", "cases", "lower", "upper", "mean", "sd", "population", "per_100000"]
        ordered = {name: columns[name] for name in [*first, *columns]}
        return pd.DataFrame(ordered, index=cells if covered.all() else cells[covered], copy=False)

    def _warn_of_baseline(self, result: FunctionImpact) -> None:
        """A string from a BenMAP table runs on the rates as given, which may be for the wrong period."""
        function, source = self.plan.function, self.plan.incidence
        baseline = result.baseline[0].sum()
        each = baseline / result.population[0].sum()
        said = f"Function '{self.name}' has a baseline of {each:.3g} cases a person."
        given = (
            None
            if source is None or source.table is None
            else self.setting.rates.tables[source.table].time_basis
        )
        conversion = baseline / self.unconverted_baseline if self.unconverted_baseline else np.nan
        if (function.time_basis, given) == ("daily", "annual") and conversion > 0.05:
            advice = (
                "Its string runs each day on the rates as given, and these are taken to be per year, so the result "
                'may be 365 times too large. If they are per day, declare time_basis = "daily" for them; '
                "if not, divide by 365 in the string."
            )
        elif (function.time_basis, given) == ("annual", "daily") and conversion < 20:
            advice = (
                "Its string runs once on rates that are per day, so the result may be 365 times too small."
            )
        elif each > (1 if _is_rare(function.endpoint, function.endpoint_group) else 366):
            advice = "That is implausible. Check the rates' per and time_basis."
        else:
            return
        warn(f"{said} {advice}", DataWarning)


def _is_rare(*names: str | None) -> bool:
    return any(word in loose(name) for name in names for word in _ONCE_OR_SELDOM)


def _merged(parts: Sequence[DrawPart], basis: np.ndarray | None) -> DrawPart:
    regions = np.unique(np.concatenate([part.regions for part in parts]))
    weights = np.zeros((len(regions), *parts[0].weights.shape[1:]))
    for part in parts:
        weights[np.searchsorted(regions, part.regions)] += part.weights
    return DrawPart(regions, weights, basis)
