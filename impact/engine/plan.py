"""Everything about a function that can be settled, and checked, before any cell is touched."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epifit.base.errors import DataWarning, InputError, listed, suggest, warn
from epifit.base.pollutants import pollutant_key
from epifit.base.units import convert, warn_of_ozone_unit
from epifit.data.columns import source as source_of
from impact.engine.air import AirPair
from impact.engine.sampling import Sampling, samplings
from impact.engine.timing import Timing, plan_timing
from impact.functions.base import HealthFunction, Need, RiskFunction
from impact.functions.custom import AIR, PEOPLE, Callback, CustomFunction
from impact.functions.metrics import metric_key
from impact.people.national_rates import SOURCE as NATIONAL
from impact.people.national_rates import national_rates
from impact.people.pairing import rate_weights, select_strata
from impact.people.population import Population
from impact.people.rates import Rates
from impact.tables.seasons import DAYS_A_YEAR


@dataclass(frozen=True, eq=False)
class Setting:
    """The inputs that all the functions of a run share."""

    air: Mapping[str, AirPair]
    quarters: Mapping[str, np.ndarray | None]
    population: Population
    rates: Rates
    variables: pd.DataFrame
    draws: int
    level: float
    temperature: float
    pressure: float


@dataclass(frozen=True, eq=False)
class Intake:
    """One pollutant on its way from the surface `key` into a function, which sees it times `factor`."""

    key: str
    name: str
    need: Need
    factor: float
    timing: Timing


@dataclass(frozen=True, eq=False)
class RateSource:
    """The rates of a function's strata: those of a table times `weights`, or with no table a constant."""

    table: int | None
    weights: np.ndarray


@dataclass(frozen=True, eq=False)
class Plan:
    """One function, ready for any block. It takes `shares` of the population's strata at `columns`.

    A member of a regional function covers its `regions`, or with `others` all that lies outside them.
    """

    function: HealthFunction
    intakes: tuple[Intake, ...]
    columns: np.ndarray
    shares: np.ndarray
    incidence: RateSource | None
    prevalence: RateSource | None
    variables: tuple[str, ...]
    samplings: list[Sampling]
    regions: np.ndarray | None = None
    others: bool = False

    @property
    def days(self) -> int | None:
        """How many days a daily function is applied to."""
        return self.intakes[0].timing.days


def plan_function(function: HealthFunction, setting: Setting, seed: int) -> tuple[Plan, pd.DataFrame]:
    """The plan of a function, and the strata that it covers."""
    groups = (function.sex, function.race, function.ethnicity)
    strata, columns, shares = select_strata(setting.population, function.ages, groups, function._label)
    intakes = _intakes(function, setting)
    is_custom = isinstance(function, CustomFunction)
    used = _check_variables(function, setting) if isinstance(function, CustomFunction) else frozenset()
    incidence = prevalence = None
    if "incidence" in used or not is_custom:
        incidence = _incidence(function, strata, setting.rates)
    if "prevalence" in used or function.prevalence is not None:
        prevalence = _rate_source(function, function.prevalence, "prevalence", strata, setting.rates)
    draws = function._sample(setting.draws, seed=seed)
    if not np.isfinite(draws).all():
        raise InputError(
            f"{function._label}: some draws of its coefficient are infinite. Check its distribution."
        )
    variables = tuple(sorted(used & set(setting.variables.columns)))
    sampled = samplings(draws, smooth=_is_smooth(function))
    return Plan(function, intakes, columns, shares, incidence, prevalence, variables, sampled), strata


def _is_smooth(function: HealthFunction) -> bool:
    if isinstance(function, CustomFunction):
        formula = function._cases_formula
        return not isinstance(formula, Callback) and formula.is_smooth_in("beta")
    return function._smooth


def _intakes(function: HealthFunction, setting: Setting) -> tuple[Intake, ...]:
    keys = [pollutant_key(need.pollutant) for need in function._needs]
    for key, need in zip(keys, function._needs, strict=True):
        if key not in setting.air:
            names = [pair.name for pair in setting.air.values()]
            raise InputError(
                f"{function._label} needs a baseline surface of '{need.pollutant}'. {suggest(need.pollutant, names)}"
                + (f' To leave it as it is, set held = ["{need.pollutant}"].' if len(keys) > 1 else "")
            )
    pairs = [setting.air[key] for key in keys]
    if all(pair.control is None and pair.change is None for pair in pairs):
        raise InputError(
            f"{function._label} would find no change: {', '.join(pair.name for pair in pairs)} has neither a "
            "control nor a scenario. Give one, or leave the function out."
        )
    quarters = [setting.quarters[key] for key in keys]
    if (
        function.time_basis == "daily"
        and len({None if each is None else len(each) for each in quarters}) == 1
        and quarters[0] is not None
    ):
        # A day counts only if all the pollutants have its month.
        quarters = [np.minimum.reduce(np.array(quarters))] * len(keys)
    timings = plan_timing(function, [pair.baseline for pair in pairs], quarters)
    if len({timing.days for timing in timings}) > 1:
        raise InputError(
            f"{function._label}: the surfaces of its pollutants cover different months. Make them alike."
        )
    return tuple(
        Intake(key, pair.name, need, _factor(function, need, pair, setting), timing)
        for key, pair, need, timing in zip(keys, pairs, function._needs, timings, strict=True)
    )


def _factor(function: HealthFunction, need: Need, pair: AirPair, setting: Setting) -> float:
    """What turns the surface's numbers into the function's unit and metric."""
    surface = pair.baseline
    metric, ratio = function._metric_ratios.get(need.pollutant, (need.metric, 1.0))
    if metric and surface.metric and metric_key(metric) != metric_key(surface.metric):
        raise InputError(
            f"{function._label} is for {need.pollutant} as {metric}, but {surface.source} holds {surface.metric}. "
            f'Give a surface of {metric}, or convert the function with to_metric = "{surface.metric}" and a ratio.'
        )
    if surface.unit is None:
        warn_of_ozone_unit(
            surface.values, need.unit, pollutant=pair.name, source=f"{function._label}, on {surface.source}"
        )
    conditions = {"temperature": setting.temperature, "pressure": setting.pressure}
    try:
        return ratio * float(convert(1.0, surface.unit, need.unit, pollutant=pair.name, **conditions))
    except InputError as error:
        raise InputError(f"{function._label}, on {surface.source}: {error}") from None


def _check_variables(function: CustomFunction, setting: Setting) -> frozenset[str]:
    known = [*AIR, *PEOPLE, *function.constants, *setting.variables.columns]
    for name in sorted(function._variables & {*AIR, *PEOPLE, *function.constants} & {*setting.variables}):
        raise InputError(
            f"{function._label} uses '{name}', which has its own meaning there but is also a column of "
            f"{source_of(setting.variables)}. Rename the column."
        )
    for formula in (function._cases_formula, function._baseline_formula):
        if isinstance(formula, Callback):
            for name in sorted(formula.variables - set(known)):
                choices = ["baseline", "control", "delta", "beta", "population", *known[len(AIR) + 1 :]]
                raise InputError(f"{function._label}: nothing is called '{name}'. {suggest(name, choices)}")
        elif formula is not None:
            formula.check_variables(known)
    return function._variables


def _incidence(function: HealthFunction, strata: pd.DataFrame, rates: Rates) -> RateSource | None:
    """Rates for one period of the function."""
    is_additive = isinstance(function, RiskFunction) and function._link == "identity"
    if is_additive and function.rate is None and rates.find(function.endpoint) is None:
        return None  # its cases need no rate, and its baseline stays blank
    source = _rate_source(function, function.rate, "incidence", strata, rates)
    given = "annual" if source.table is None else rates.tables[source.table].time_basis
    if given == function.time_basis:
        return source
    if isinstance(function, CustomFunction) and not function.convert_rates and source.table is not None:
        if rates.tables[source.table].source == NATIONAL:
            raise InputError(
                f"{function._label} runs each day on the rates as given, and the built-in national rates are "
                "per year. Give incidence in the form that its string expects."
            )
        return source
    return RateSource(source.table, source.weights * (DAYS_A_YEAR if given == "daily" else 1 / DAYS_A_YEAR))


def _rate_source(
    function: HealthFunction, given: float | str | None, kind: str, strata: pd.DataFrame, rates: Rates
) -> RateSource:
    if given is not None and not isinstance(given, str):
        return RateSource(None, np.full((1, len(strata)), float(given)))
    endpoint = given or function.endpoint
    table = rates.find(endpoint, kind)
    if table is None and given is None and function.endpoint_group:
        table = rates.find(function.endpoint_group, kind)
        if table is not None:
            warn(
                f"{function._label}: {table.source} has no {kind} of '{endpoint}', so it takes that of the whole "
                f"group '{table.endpoint}'. If the endpoint is only a part of the group, add its own rates.",
                DataWarning,
            )
    if table is None:
        raise _no_rates(function, endpoint, kind, rates)
    if endpoint is None and table.endpoint is not None:
        message = (
            f"{function._label} names no endpoint, so it takes the only rates there are: '{table.endpoint}'."
        )
        warn(message, DataWarning)
    position = next(i for i, each in enumerate(rates.tables) if each is table)
    return RateSource(position, rate_weights(strata, table, function._label))


def _no_rates(function: HealthFunction, endpoint: str | None, kind: str, rates: Rates) -> InputError:
    """No nearest name is offered: the rates of a neighbouring endpoint would give a wrong answer."""
    tables = [table for table in rates.tables if table.kind == kind]
    names = listed((repr(table.endpoint) for table in tables), most=8)
    held = f"the endpoints in {tables[0].source} are {names}"
    if endpoint is None:
        return InputError(f"{function._label} needs an endpoint, to pick its {kind}; {held}. Set endpoint.")
    remedy = f"Give {kind} a table with that Endpoint for ages {function.ages[0]}-{function.ages[1]}"
    if national_rates().find(endpoint, kind) is not None:
        remedy += (
            f', or use US rates: {kind} = ["yours.csv", "national"] (in Python, rates + national_rates())'
        )
    option = "rate" if kind == "incidence" else "prevalence"
    return InputError(
        f"{function._label} needs the {kind} of '{endpoint}', but {held}. {remedy}. "
        f"If one of those is the same thing under another name, set {option} to that name."
    )
