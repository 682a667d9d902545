"""Apply concentration-response functions to air quality and people."""

from typing import TYPE_CHECKING

from epifit.exports import lazy_exports

if TYPE_CHECKING:
    from impact.air import (
        Interpolation,
        Monitors,
        Rollback,
        RolledBack,
        Scaling,
        Surface,
        join_exposure,
        read_monitors,
        roll_back,
    )
    from impact.assessment import Assessment, assess, combine
    from impact.benmap.functions import read_functions
    from impact.engine.exposure import exposure_by_group
    from impact.engine.result import FunctionImpact, GridImpact, Tally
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
    from impact.grids import Crosswalk, Grid, draw_map, read_grid
    from impact.people.national_rates import national_rates
    from impact.people.population import Population
    from impact.people.rates import Rates
    from impact.scenario import Change
    from impact.series import SeriesImpact, on_series

__all__ = [
    "Assessment",
    "Change",
    "CoefficientFunction",
    "Crosswalk",
    "CustomFunction",
    "Distribution",
    "FittedFunction",
    "FunctionImpact",
    "Grid",
    "GridImpact",
    "HealthFunction",
    "Interpolation",
    "Monitors",
    "Population",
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
    "assess",
    "combine",
    "draw_map",
    "exposure_by_group",
    "join_exposure",
    "library",
    "national_rates",
    "on_grid",
    "on_series",
    "read_functions",
    "read_grid",
    "read_monitors",
    "roll_back",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "air": [
            "Interpolation",
            "Monitors",
            "Rollback",
            "RolledBack",
            "Scaling",
            "Surface",
            "join_exposure",
            "read_monitors",
            "roll_back",
        ],
        "assessment": ["Assessment", "assess", "combine"],
        "benmap.functions": ["read_functions"],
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
        "people.national_rates": ["national_rates"],
        "people.population": ["Population"],
        "people.rates": ["Rates"],
        "scenario": ["Change"],
        "series": ["SeriesImpact", "on_series"],
    },
)
