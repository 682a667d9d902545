"""`on_grid`: health functions applied to a change in air quality over many cells."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epifit.base.draws import tails, warn_of_few_draws
from epifit.base.errors import DataWarning, InputError, check_choice, check_kind, listed, warn
from epifit.base.limits import check_kept_draws
from epifit.base.names import loose
from epifit.base.options import check_level, whole_number
from epifit.data.keys import match_keys
from epifit.results.fit import Fit
from epifit.results.response import ResponseFunction
from epifit.running.parallel import check_options, pool
from impact.engine.air import Scenario, Surfaces, pair_air
from impact.engine.block import run_block
from impact.engine.collect import Collector
from impact.engine.layout import Layout
from impact.engine.losses import warn_of_losses
from impact.engine.plan import Plan, Setting, plan_function
from impact.engine.regions import Regions, find_regions
from impact.engine.timing import quarters_of
from impact.functions.base import HealthFunction
from impact.functions.distributions import check_draws, stream
from impact.functions.fitted import FittedFunction
from impact.functions.regional import RegionalFunction
from impact.people.given import Table
from impact.people.national_rates import SOURCE, national_rates
from impact.people.population import Population
from impact.people.rates import Rates, RateTable
from impact.results.grid import BENMAP_PERCENTILES, GridImpact
from impact.tables.cells import as_table
from impact.tables.variables import read_variables

Function = HealthFunction | RegionalFunction | ResponseFunction | Fit


def on_grid(
    functions: Function | Sequence[Function],
    *,
    baseline: Surfaces,
    population: Population | Table,
    control: Surfaces | None = None,
    scenario: Scenario | None = None,
    incidence: Rates | Table | None = None,
    prevalence: Rates | Table | None = None,
    variables: Table | None = None,
    aggregate: Any = None,
    draws: int = 1000,
    seed: int = 0,
    level: float = 0.95,
    missing_days: str = "fill",
    temperature: float = 25.0,
    pressure: float = 101.325,
    percentiles: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
) -> GridImpact:
    """Cases avoided when each pollutant goes from its `baseline` to its `control` or `scenario`.

    Surfaces, `population` and rates are objects, data frames or paths, all keyed by the same cells.
    Without `incidence`, US national rates are used. `variables` has columns by cell for custom
    functions. `aggregate` makes regions from a column, a series of regions by cell, a `Crosswalk`
    or its table, or "cell".

    A function's draws depend only on `seed`, `draws` and its name, so two runs can be subtracted draw
    by draw. `missing_days` are given their quarter's mean ("fill") or left out ("skip").
    `temperature` (°C) and `pressure` (kPa) convert between mixing ratios and masses. `percentiles`
    keeps BenMAP's twenty for each cell. Blocks of cells run on threads, on `workers` local processes,
    or on the Dask cluster at `scheduler`, with the same result.
    """
    check_draws(draws)
    check_level(level)
    warn_of_few_draws(draws, level)
    check_choice("missing_days", missing_days, ("fill", "skip"))
    check_options(scheduler, workers)
    seed = whole_number("seed", seed, least=0)
    named = _named(functions)
    air = pair_air(baseline, control, scenario, temperature=temperature, pressure=pressure)
    tables = []
    if not isinstance(population, Population):
        tables.append(as_table(population))
        population = Population.read(tables[0])
    by_cell = pd.DataFrame() if variables is None else read_variables(variables)
    regions = find_regions(aggregate, population, [by_cell, *tables])
    quarters = {key: quarters_of(pair.surfaces) for key, pair in air.items()}
    setting = Setting(
        air, quarters, population, _rates(incidence, prevalence), by_cell, draws, level, temperature, pressure
    )

    spread = dict(zip(("lower", "upper"), tails(level), strict=True))
    if percentiles:
        spread |= BENMAP_PERCENTILES
    plans: list[Plan] = []
    collectors: list[Collector] = []
    for function in named:
        own, strata = _plans(function, setting, regions, seed)
        # One coefficient needs only a few terms for each stratum, but the summary needs each region's draws.
        terms = max(len(plan.samplings[0].sets) for plan in own)
        check_kept_draws(
            f"'{function.name}'", len(regions.labels) * max(len(strata) * terms, draws), "regions"
        )
        collector = Collector(
            function.name, dict(enumerate(own, len(plans))), strata, setting, regions, ["mean", "sd", *spread]
        )
        plans += own
        collectors += [collector] * len(own)
    _check_rates_used(plans, setting.rates)

    layout = Layout(setting, plans)
    blocks = layout.blocks(regions, fill=missing_days == "fill", probabilities=list(spread.values()))
    with pool(scheduler=scheduler, workers=workers) as place:
        for pieces in place.stream(run_block, blocks, description="Health impacts", total=len(layout.starts)):
            for piece in pieces:
                collectors[piece.plan].add(piece)
    distinct = list(dict.fromkeys(collectors))
    results = {each.name: each.result(layout.unpeopled_cells(each.plan)) for each in distinct}
    impact = GridImpact(results, tuple(named), regions.crosswalk, seed, draws, level)
    warn_of_losses(impact, {each.name: each.gaps for each in distinct})
    return impact


def _named(functions: Function | Sequence[Function]) -> list[HealthFunction | RegionalFunction]:
    given: list[Any] = list(functions) if isinstance(functions, Iterable) else [functions]
    named = [FittedFunction.of(each) if isinstance(each, ResponseFunction | Fit) else each for each in given]
    for each in named or [named]:
        check_kind(
            "functions",
            each,
            HealthFunction | RegionalFunction,
            "one or more health functions or response functions",
            "Give a fit, or library.function(name) for a row of the library.",
        )
    names = pd.Index([each.name for each in named])
    if not names.is_unique:
        raise InputError(
            f"Two functions are called '{names[names.duplicated()][0]}'. Give each its own name."
        )
    return named


def _rates(incidence: Rates | Table | None, prevalence: Rates | Table | None) -> Rates:
    """National rates stand in for a kind of which the run has none, never for one endpoint among the user's."""
    tables: list[RateTable] = []
    spare: list[RateTable] = []  # BenMAP keeps both kinds in one file
    for kind, given in (("incidence", incidence), ("prevalence", prevalence)):
        if isinstance(given, int | float):
            option = "rate" if kind == "incidence" else kind
            raise InputError(f"{kind} takes a table. For one number, set the function's {option} to it.")
        if given is not None:
            own = (given if isinstance(given, Rates) else Rates.read(given, kind=kind)).tables
            if not any(table.kind == kind for table in own):
                raise InputError(
                    f"{kind} is given {own[0].source if own else 'no table'}, "
                    f"which holds no {kind}. Check its Type."
                )
            tables += [table for table in own if table.kind == kind]
            spare += [table for table in own if table.kind != kind and table.source != SOURCE]
    tables += spare
    if absent := {"incidence", "prevalence"} - {table.kind for table in tables}:
        tables += [table for table in national_rates().tables if table.kind in absent]
    return Rates(tables)


def _plans(
    function: HealthFunction | RegionalFunction, setting: Setting, regions: Regions, seed: int
) -> tuple[list[Plan], pd.DataFrame]:
    if isinstance(function, HealthFunction):
        plan, strata = plan_function(function, setting, stream(seed, function.name))
        return [plan], strata
    if regions.keys is None:
        raise InputError(
            f"Function '{function.name}' differs by region, so the run needs aggregate to say what they are."
        )
    labels = ["_".join(map(str, key)) if isinstance(key, tuple) else key for key in function.functions]
    found = np.asarray(match_keys(pd.Index(labels), regions.labels[1:])) + 1
    if not found.all():
        absent = listed(label for label, region in zip(labels, found, strict=True) if not region)
        unknown = f"Function '{function.name}': aggregate has no region {absent}"
        if not found.any():
            raise InputError(f"{unknown}. Its regions are {listed(regions.labels[1:])}.")
        warn(f"{unknown}, so their functions are not used.", DataWarning)
    members: dict[HealthFunction, list[int]] = defaultdict(list)
    for region, member in zip(found, function.functions.values(), strict=True):
        if region:
            members[member].append(region)
    parts = [(member, str(regions.labels[own[0]]), np.array(own), False) for member, own in members.items()]
    if function.default is not None:
        parts.append((function.default, "the other regions", found[found > 0], True))
    plans = []
    for member, label, own, others in parts:
        name = f"{function.name}, {label}" if function.independent else function.name
        plan, strata = plan_function(member.replace(name=function.name), setting, stream(seed, name))
        plans.append(replace(plan, regions=own, others=others))
    if len({tuple(intake.key for intake in plan.intakes) for plan in plans}) > 1:
        raise InputError(
            f"Function '{function.name}': each region's function must take the same pollutants, in order."
        )
    return plans, strata


def _check_rates_used(plans: Sequence[Plan], rates: Rates) -> None:
    served: dict[int, dict[str, str]] = defaultdict(dict)
    for plan in plans:
        if (
            plan.incidence
            and plan.incidence.table is not None
            and (endpoint := plan.function.rate or plan.function.endpoint)
        ):
            served[plan.incidence.table][loose(endpoint)] = f"'{endpoint}'"
    for position, endpoints in served.items():
        if rates.tables[position].endpoint is None and len(endpoints) > 1:
            raise InputError(
                f"{rates.tables[position].source} names no endpoint, and cannot hold the rates of both "
                f"{listed(endpoints.values())}. Add an Endpoint column."
            )
    sources = [source for plan in plans for source in (plan.incidence, plan.prevalence) if source]
    used = [rates.tables[source.table] for source in sources if source.table is not None]
    if national := dict.fromkeys(f"'{table.endpoint}'" for table in used if table.source == SOURCE):
        warn(f"Every cell has {SOURCE} for {listed(national)}. Local rates give better results.", DataWarning)
