"""Daily populations as a [group, area, day] array, interpolated between the counts that are known."""

import numpy as np
import pandas as pd

from epifit.base.errors import DataWarning, InputError, check_kind, listed, warn
from epifit.data import columns
from epifit.designs.sirs.equations.parameters import GROUPS
from epifit.designs.sirs.inputs.areas import EVERY_AREA, NOT_IN_STUDY, Areas, group_codes

# No real population changes by this factor overnight, and the susceptibles could not absorb it.
_SUDDEN = 1.25
_MID_YEAR = np.timedelta64(6, "M")


def from_column(areas: Areas, population: str) -> np.ndarray:
    """From a column of the data, which may be blank between censuses."""
    variables = areas.variables
    people = variables.numbers(population)
    located = np.where(np.isnan(people), NOT_IN_STUDY, areas.area)
    return _interpolate(areas, variables.data, located, areas.group, variables.dates, people)


def from_census(areas: Areas, census: pd.DataFrame) -> np.ndarray:
    """From a table of the area, the age group, a `date` (or a `year`, taken as 1 July) and `population`."""
    check_kind("census", census, pd.DataFrame, "a data frame with a date and a population", "Use read_table.")
    people = columns.numbers(census, "population")
    when = columns.find_column(census, "date", "year")
    if columns.loose(when) == "year":
        years = columns.numbers(census, when)
        strange = ~np.isin(years, np.arange(1800, 2201))
        columns.refuse_rows(census, strange, f"'{when}' is not a year such as 2010. Correct that row.")
        dates = ((years.astype(int) - 1970).astype("datetime64[Y]") + _MID_YEAR).astype("datetime64[D]")
    else:
        dates = columns.dates(census, when)
    located = areas.locate(census)
    if len(areas.names) == 1:
        located = np.where(located == EVERY_AREA, 0, located)
    keys, blank = listed(areas.keys.columns), np.isnat(dates) | np.isnan(people)
    columns.refuse_rows(census, located == EVERY_AREA, f"the area ({keys}) is not given. Correct that row.")
    columns.refuse_rows(
        census, (located >= 0) & blank, "the date or the population is blank. Correct that row."
    )
    return _interpolate(areas, census, located, group_codes(census, areas.age_group), dates, people)


def _interpolate(
    areas: Areas,
    table: pd.DataFrame,
    area: np.ndarray,
    group: np.ndarray,
    dates: np.ndarray,
    people: np.ndarray,
) -> np.ndarray:
    """Straight lines between counts. Beyond the first or last count, the population is held at it."""
    too_few = "the population is below one. It counts people, not thousands. Correct that row."
    columns.refuse_rows(table, (area >= 0) & (people < 1), too_few)
    daily = np.empty((len(GROUPS), *areas.dates.shape))
    members = pd.Series(area).groupby([group, area]).indices
    held = []
    for each_group, each_area in np.ndindex(daily.shape[:2]):
        whom = f"the {GROUPS[each_group]} group of {areas.describe(each_area)}"
        if (each_group, each_area) not in members:
            raise InputError(f"{columns.source(table)} has no population for {whom}. Add at least one count.")
        rows = np.asarray(members[each_group, each_area])
        rows = rows[np.argsort(dates[rows], kind="stable")]
        days, last = (dates[rows] - areas.first[each_area]).astype(int), areas.lengths[each_area] - 1
        twice = rows[1:][np.diff(days) == 0]
        if len(twice):
            raise InputError(
                f"{columns.place(table, twice[0])}: {whom} is counted twice on one date. Add them up."
            )
        leaps = rows[1:][np.abs(np.diff(np.log(people[rows]))) > np.log(_SUDDEN) * np.diff(days)]
        if len(leaps):
            raise InputError(
                f"{columns.place(table, leaps[0])}: the population of {whom} changes by over a fifth in a day. "
                "Correct it, or leave the days between censuses blank to have them interpolated."
            )
        if days[0] > 0 or days[-1] < last:
            held.append(whom)
        every_day = np.minimum(np.arange(daily.shape[2]), last)
        daily[each_group, each_area] = np.interp(every_day, days, people[rows])
    if held:
        warn(
            f"The counts in {columns.source(table)} do not span the study for {listed(held, most=2)}. Beyond "
            "them the population is held at the nearest count. Add a count before the first day and after the last.",
            DataWarning,
        )
    return daily
