"""Apply concentration-response functions to air quality and people."""

from typing import TYPE_CHECKING

from epifit.exports import lazy_exports

if TYPE_CHECKING:
    from impact.air.interpolation.methods import Interpolation
    from impact.air.interpolation.scaling import Scaling
    from impact.air.monitors.network import Monitors
    from impact.air.monitors.readers.files import read_monitors
    from impact.air.rollback.apply import RolledBack, roll_back
    from impact.air.rollback.rules import Rollback
    from impact.air.scenario import Change
    from impact.air.surfaces.joining import join_exposure
    from impact.air.surfaces.surface import Surface
    from impact.assessment import Assessment, assess, combine
    from impact.benmap.export import Export, export_function
    from impact.benmap.functions import read_functions
    from impact.decisions.comparison import Comparison, compare
    from impact.decisions.discounting import lag_factor
    from impact.decisions.equity import Equity, who_benefits
    from impact.decisions.estimate import Estimate
    from impact.decisions.life.adjusted_years import health_years
    from impact.decisions.life.table import LifeTable
    from impact.decisions.life.years_gained import YearsOfLife, years_of_life
    from impact.decisions.money.prices import IncomeGrowth
    from impact.decisions.money.unit_values import UnitValue, read_unit_values
    from impact.decisions.money.valuation import value
    from impact.decisions.money.value_library import search_unit_values, unit_value
    from impact.decisions.pooling.cases import pool
    from impact.decisions.pooling.coefficients import pool_coefficients
    from impact.engine.exposure import exposure_by_group
    from impact.engine.run import on_grid
    from impact.functions import library
    from impact.functions.base import HealthFunction
    from impact.functions.coefficient import CoefficientFunction
    from impact.functions.curves import RiskCurve
    from impact.functions.custom import CustomFunction
    from impact.functions.distributions import Distribution
    from impact.functions.fitted import FittedFunction
    from impact.functions.regional import RegionalFunction
    from impact.functions.tabulated import TabulatedFunction
    from impact.grids.crosswalk import Crosswalk
    from impact.grids.grid import Grid
    from impact.grids.reading import read_grid
    from impact.people.ages import people_aged
    from impact.people.blocks import assign_blocks
    from impact.people.mortality_trend import project_rates
    from impact.people.national_rates import national_rates
    from impact.people.population import Population
    from impact.people.projection import project_population
    from impact.people.rates import Rates, RateTable
    from impact.people.wonder import Wonder
    from impact.plots.maps import draw_map
    from impact.results.grid import FunctionImpact, GridImpact, Tally
    from impact.series import SeriesImpact, on_series

__all__ = [
    "Assessment",
    "Change",
    "CoefficientFunction",
    "Comparison",
    "Crosswalk",
    "CustomFunction",
    "Distribution",
    "Equity",
    "Estimate",
    "Export",
    "FittedFunction",
    "FunctionImpact",
    "Grid",
    "GridImpact",
    "HealthFunction",
    "IncomeGrowth",
    "Interpolation",
    "LifeTable",
    "Monitors",
    "Population",
    "RateTable",
    "Rates",
    "RegionalFunction",
    "RiskCurve",
    "Rollback",
    "RolledBack",
    "Scaling",
    "SeriesImpact",
    "Surface",
    "TabulatedFunction",
    "Tally",
    "UnitValue",
    "Wonder",
    "YearsOfLife",
    "assess",
    "assign_blocks",
    "combine",
    "compare",
    "draw_map",
    "export_function",
    "exposure_by_group",
    "health_years",
    "join_exposure",
    "lag_factor",
    "library",
    "national_rates",
    "on_grid",
    "on_series",
    "people_aged",
    "pool",
    "pool_coefficients",
    "project_population",
    "project_rates",
    "read_functions",
    "read_grid",
    "read_monitors",
    "read_unit_values",
    "roll_back",
    "search_unit_values",
    "unit_value",
    "value",
    "who_benefits",
    "years_of_life",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "air.interpolation.methods": ["Interpolation"],
        "air.interpolation.scaling": ["Scaling"],
        "air.joining": ["join_exposure"],
        "air.monitors": ["Monitors"],
        "air.readers.files": ["read_monitors"],
        "air.rollback.apply": ["RolledBack", "roll_back"],
        "air.rollback.rules": ["Rollback"],
        "air.surface": ["Surface"],
        "assessment": ["Assessment", "assess", "combine"],
        "benmap.export": ["Export", "export_function"],
        "benmap.functions": ["read_functions"],
        "decisions.coefficients": ["pool_coefficients"],
        "decisions.comparison": ["Comparison", "compare"],
        "decisions.discounting": ["lag_factor"],
        "decisions.equity": ["Equity", "who_benefits"],
        "decisions.estimate": ["Estimate"],
        "decisions.adjusted_years": ["health_years"],
        "decisions.life_table": ["LifeTable"],
        "decisions.pooling": ["pool"],
        "decisions.prices": ["IncomeGrowth"],
        "decisions.unit_values": ["UnitValue", "read_unit_values"],
        "decisions.valuation": ["value"],
        "decisions.value_library": ["search_unit_values", "unit_value"],
        "decisions.life_gained": ["YearsOfLife", "years_of_life"],
        "engine.exposure": ["exposure_by_group"],
        "engine.result": ["FunctionImpact", "GridImpact", "Tally"],
        "engine.run": ["on_grid"],
        "functions": ["library"],
        "functions.base": ["HealthFunction"],
        "functions.coefficient": ["CoefficientFunction"],
        "functions.curves": ["RiskCurve"],
        "functions.custom": ["CustomFunction"],
        "functions.distributions": ["Distribution"],
        "functions.fitted": ["FittedFunction"],
        "functions.regional": ["RegionalFunction"],
        "functions.tabulated": ["TabulatedFunction"],
        "grids": ["Crosswalk", "Grid", "draw_map", "read_grid"],
        "people.ages": ["people_aged"],
        "people.blocks": ["assign_blocks"],
        "people.mortality_trend": ["project_rates"],
        "people.national_rates": ["national_rates"],
        "people.population": ["Population"],
        "people.projection": ["project_population"],
        "people.rates": ["RateTable", "Rates"],
        "people.wonder": ["Wonder"],
        "scenario": ["Change"],
        "series": ["SeriesImpact", "on_series"],
    },
)
