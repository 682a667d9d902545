"""A study's table checked against its school calendar and its populations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epifit.base import limits
from epifit.base.errors import InputError
from epifit.data import columns
from epifit.designs.shared.rows import Selection
from epifit.designs.sirs.equations.epidemic import Epidemic, Settings
from epifit.designs.sirs.inputs import population as populations
from epifit.designs.sirs.inputs import schools
from epifit.designs.sirs.inputs.areas import Areas, study_variables


@dataclass(frozen=True, eq=False)
class Panel:
    """`closed` is [area, day] and `population` is [group, area, day]."""

    areas: Areas
    where: str | None
    closed: np.ndarray
    population: np.ndarray

    @classmethod
    def read(
        cls,
        data: pd.DataFrame,
        *,
        age_group: str,
        date: str | Sequence[str] = "date",
        series: str | Sequence[str] | None = None,
        where: str | None = None,
        months: Sequence[int] | None = None,
        population: str | None = None,
        census: pd.DataFrame | None = None,
        school_closed: str | None = None,
        closures: pd.DataFrame | None = None,
        weekends_closed: bool | None = None,
    ) -> "Panel":
        if (population is None) == (census is None):
            raise InputError("Give either population (a column) or census (a table of counts), and not both.")
        variables = study_variables(data, age_group, series, date=date, months=months)
        areas = Areas.of(Selection(variables, where=where))
        closed = read_calendar(areas, school_closed, closures, weekends_closed)
        source = f"'{school_closed}'" if closures is None else columns.source(closures)
        schools.check_informative(areas, closed, source, listed_dates=closures is not None)
        if census is not None:
            return cls(areas, where, closed, populations.from_census(areas, census))
        return cls(areas, where, closed, populations.from_column(areas, str(population)))

    def epidemic(self, settings: Settings) -> Epidemic:
        limits.check_limit(
            "steps_per_day", settings.steps_per_day, limits.SIRS_STEPS, "Check that rates are per day."
        )
        shortest, days = self.areas.lengths.argmin(), self.areas.lengths.min()
        if settings.warm_up > days:
            raise InputError(
                f"The epidemic warms up on the first {settings.warm_up} days of the calendar, but "
                f"{self.areas.describe(shortest)} has only {days}. Give a longer record, or a shorter warm_up."
            )
        return Epidemic(self.closed, self.population, settings)

    def place(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The group, area and day of these rows."""
        return self.areas.group[rows], self.areas.area[rows], self.areas.day[rows]

    def people(self, rows: np.ndarray) -> np.ndarray:
        """The whole number of people at risk on these rows."""
        return np.rint(self.population[self.place(rows)])


def read_calendar(
    areas: Areas, school_closed: str | None, closures: pd.DataFrame | None, weekends_closed: bool | None
) -> np.ndarray:
    """The calendar from whichever of its two forms is given."""
    if (school_closed is None) == (closures is None):
        raise InputError(
            "Give either school_closed (a 0 or 1 column) or closures (a table of dates), and not both."
        )
    if closures is not None:
        return schools.from_table(areas, closures, weekends_closed=weekends_closed is None or weekends_closed)
    if weekends_closed is not None:
        raise InputError(
            "weekends_closed applies only to a table of closures. Mark weekends in school_closed."
        )
    return schools.from_column(areas, str(school_closed))
