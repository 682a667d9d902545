"""From cases to decisions: pooling, valuation, years of life, who benefits, and comparisons."""

from impact.decisions.adjusted_years import health_years
from impact.decisions.coefficients import pool_coefficients
from impact.decisions.comparison import Comparison, compare
from impact.decisions.discounting import lag_factor
from impact.decisions.equity import Equity, who_benefits
from impact.decisions.estimate import Estimate
from impact.decisions.life_gained import YearsOfLife, years_of_life
from impact.decisions.life_table import LifeTable
from impact.decisions.pooling import pool
from impact.decisions.prices import IncomeGrowth, PriceIndices
from impact.decisions.unit_values import UnitValue, read_unit_values
from impact.decisions.valuation import value
from impact.decisions.value_library import search_unit_values, unit_value

__all__ = [
    "Comparison",
    "Equity",
    "Estimate",
    "IncomeGrowth",
    "LifeTable",
    "PriceIndices",
    "UnitValue",
    "YearsOfLife",
    "compare",
    "health_years",
    "lag_factor",
    "pool",
    "pool_coefficients",
    "read_unit_values",
    "search_unit_values",
    "unit_value",
    "value",
    "who_benefits",
    "years_of_life",
]
