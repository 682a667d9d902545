"""One result from a different function in each region."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from epifit.base.errors import InputError, check_kind
from impact.functions.base import HealthFunction
from impact.tables.arguments import expect

_SHARED = ("endpoint", "ages", "sex", "race", "ethnicity", "time_basis")


@dataclass(frozen=True, eq=False)
class RegionalFunction:
    """A function for each region of a run's `aggregate`, reported under one name.

    Regions without one use `default`; with no default they are left out, and counted. The regions'
    draws move together, which suits estimates shrunk towards one pooled mean and gives the wider
    interval for the total. Set `independent` for functions that were fitted separately.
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
