"""One result from a different function in each region."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from epifit.base.errors import InputError, check_kind
from impact.functions.base import HealthFunction
from impact.functions.shown import ShownByFields
from impact.tables.arguments import expect

_SHARED = ("endpoint", "ages", "sex", "race", "ethnicity", "time_basis")


@dataclass(frozen=True, eq=False, repr=False)
class RegionalFunction(ShownByFields):
    """A different health function for each region of a run's `aggregate`, reported under one name.

    The functions must agree in endpoint, people, time basis and pollutants, since their cases are added up.

    Parameters
    ----------
    name : str
        Labels the results.
    functions : mapping of region to HealthFunction
        Each region's function.
    default : HealthFunction, optional
        The function of all other regions. Without one they are left out, and counted.
    independent : bool, default False
        Whether the regions draw apart, which suits functions that were fitted separately. By default their draws
        move together, which suits estimates shrunk towards one pooled mean and gives the total a wider interval.

    Examples
    --------
    >>> import impact
    >>> import pandas as pd
    >>> cells = pd.DataFrame({"Column": [1, 2], "Row": [1, 1]})  # a made-up grid
    >>> people = cells.assign(population=[200_000, 50_000], county=["east", "west"])
    >>> air = {"pm25": cells.assign(pm25=[12.0, 9.0])}
    >>> function = impact.CoefficientFunction(
    ...     name="made up", pollutant="pm25", beta=0.006, se=0.001, time_basis="annual", rate=0.008
    ... )
    >>> regional = impact.RegionalFunction("deaths", {"east": function.replace(beta=0.009)}, default=function)
    >>> result = impact.on_grid(
    ...     regional, baseline=air, scenario={"pm25": {"percent": 25}}, population=people, aggregate="county"
    ... )
    >>> result.summary[["region", "cases", "lower", "upper"]].round(1)
      region  cases  lower  upper
    0  total   48.0   37.1   58.9
    1   east   42.6   33.4   51.8
    2   west    5.4    3.6    7.1
    """

    name: str
    functions: Mapping[Any, HealthFunction]
    _: KW_ONLY
    default: HealthFunction | None = None
    independent: bool = False

    def __post_init__(self) -> None:
        check_kind(
            "functions", self.functions, Mapping, "health functions by region", 'Give {"east": function}.'
        )
        for region, function in self.functions.items():
            expect(f"The function for {region}", function, HealthFunction)
        expect("default", self.default, HealthFunction | None)
        if not self.functions:
            raise InputError(f"Function '{self.name}' needs a function for at least one region.")
        first = next(iter(self.functions.values()))
        for region, other in {**self.functions, "default": self.default or first}.items():
            for field in _SHARED:
                if getattr(other, field) != getattr(first, field):
                    raise InputError(
                        f"Function '{self.name}': {field} is {getattr(other, field)!r} for {region} but "
                        f"{getattr(first, field)!r} elsewhere. Regions that are added up must count the same thing."
                    )
