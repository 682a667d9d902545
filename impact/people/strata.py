"""Strata of people: an age bin, a sex, a race and an ethnicity."""

import itertools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epifit.base.errors import InputError, listed
from epifit.base.names import loose
from epifit.base.options import number_list
from epifit.data.columns import find_column, place, source
from impact.tables.cells import check_one_row_each
from impact.tables.rows import distinct_rows

EVERYONE = "all"
OLDEST = 99  # BenMAP's convention: a range that reaches 99 takes in everyone older
MOST_YEARS = 150
GROUPS = ("sex", "race", "ethnicity")
COLUMNS = ("start_age", "end_age", *GROUPS)

_SPELLINGS = {
    **dict.fromkeys(("", "all", "total", "both", "any", "everyone", "bothsexes", "allraces"), EVERYONE),
    **dict.fromkeys(("f", "female", "females", "women"), "female"),
    **dict.fromkeys(("m", "male", "males", "men"), "male"),
    **dict.fromkeys(("nonhispanic", "nothispanic", "nothispanicorlatino"), "non-hispanic"),
    "hispanicorlatino": "hispanic",
    "blackorafricanamerican": "black",
}
_YEARS = r"(?:\s*(?:years?|yrs?|y))?"
_RANGE = re.compile(rf"(\d+)(?:\s*(?:to|-|–|_)\s*(\d+))?{_YEARS}")
_OPEN = re.compile(
    rf"(\d+){_YEARS}\s*(?:\+|up|plus|(?:and|or) (?:over|older|up)){_YEARS}|(?:>=|≥)\s*(\d+){_YEARS}"
)
_UNDER = re.compile(rf"(?:<|under)\s*(\d+){_YEARS}")


class _Stratum(NamedTuple):
    """Its fields are in the order by which strata are sorted."""

    groups: tuple[str, ...]
    start: int
    end: int


def group_name(label: Any) -> str:
    """One spelling for a sex, race or ethnicity; blank means everyone."""
    if label is None or pd.isna(label):
        return EVERYONE
    if isinstance(label, float) and label.is_integer():
        label = int(label)
    return _SPELLINGS.get(loose(label), str(label).strip().lower())


def age_range(label: object) -> tuple[int, int] | None:
    """The inclusive ages of a label such as 0TO4, 5-17, 85UP, 85+ or <1; None if it is not one."""
    text = re.sub(r"^ages?\s*|\.0$", "", str(label).strip().lower())
    if loose(text) in ("all", "allages", "total"):
        return 0, OLDEST
    if match := _RANGE.fullmatch(text):
        return int(match[1]), int(match[2] or match[1])
    if match := _OPEN.fullmatch(text):
        start = int(match[1] or match[2])
        return start, max(start, OLDEST)
    if match := _UNDER.fullmatch(text):
        return 0, int(match[1]) - 1
    return None


def check_ages(ages: Sequence[float], owner: str) -> tuple[int, int]:
    """An inclusive range of whole years."""
    ages = number_list(f"{owner}: ages", ages)
    if len(ages) != 2 or not 0 <= ages[0] <= ages[1] <= MOST_YEARS or any(age != int(age) for age in ages):
        raise InputError(
            f"{owner}: the ages are {listed(f'{age:g}' for age in ages)}. "
            "Give the first and last age in whole years, such as 30 and 99."
        )
    return int(ages[0]), int(ages[1])


def stratum_columns(frame: pd.DataFrame) -> dict[str, str]:
    """The frame's own columns for ages and groups, under our names."""
    aliases = {
        "start_age": ("start_age", "age_start", "min_age", "age_from"),
        "end_age": ("end_age", "age_end", "max_age", "age_to"),
        "ages": ("AgeRange", "ages", "age_group", "age"),
        "sex": ("sex", "gender"),
        "race": ("race",),
        "ethnicity": ("ethnicity",),
    }
    found = {name: find_column(frame, *names, required=False) for name, names in aliases.items()}
    if bool(found["start_age"]) != bool(found["end_age"]):
        raise InputError(f"{source(frame)} has only one of Start Age and End Age. Give both.")
    return {name: column for name, column in found.items() if column}


def read_strata(frame: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """The distinct strata of a table in order, and each row's position among them."""
    columns = stratum_columns(frame)
    codes, first = distinct_rows(len(frame), (frame[column] for column in columns.values()))
    labels = {name: frame[column].iloc[first].tolist() for name, column in columns.items()}
    spelt = [
        _stratum({name: values[i] for name, values in labels.items()}, place(frame, row))
        for i, row in enumerate(first)
    ]
    ordered = sorted(set(spelt))
    position = {stratum: i for i, stratum in enumerate(ordered)}
    return _table(ordered), np.array([position[each] for each in spelt])[codes]


def as_strata(strata: pd.DataFrame, owner: str) -> pd.DataFrame:
    """Strata with every column present and spelt our way. Bins of one group must not overlap."""
    given = strata.to_dict("records") if strata.shape[1] else [{}]
    rows = [_stratum(labels, owner) for labels in given]
    for one, other in itertools.pairwise(sorted(rows)):
        if one.groups == other.groups and other.start <= one.end:
            raise InputError(
                f"{owner}: the age bins {one.start}-{one.end} and {other.start}-{other.end} overlap"
                f"{describe_group(one.groups)}. "
                "Ages are inclusive: each age may be in one bin only, so remove any total."
            )
    return _table(rows)


def by_stratum(
    frame: pd.DataFrame, places: np.ndarray, values: np.ndarray, what: str, remedy: str = "Remove one."
) -> tuple[pd.DataFrame, np.ndarray]:
    """A table's strata, and its rows' values as [places, strata], with NaN where it has no row.

    `places` numbers each row's cell or year, which the message about a repeated row calls `what`.
    """
    strata, stratum = read_strata(frame)
    check_one_row_each(frame, places * len(strata) + stratum, f"{what}, ages and group", remedy)
    table = np.full((places.max() + 1, len(strata)), np.nan)
    table[places, stratum] = values
    return strata, table


def year_shares(strata: pd.DataFrame, ranges: Sequence[Sequence[int]] | np.ndarray) -> np.ndarray:
    """The share of each stratum's years in each range, [strata, ranges]. One that reaches 99 has no end."""
    start, end = (strata[column].to_numpy()[:, None] for column in ("start_age", "end_age"))
    first, last = np.array(ranges, dtype=float).T
    last = np.where((last >= OLDEST) & (last == last.max()), np.inf, last)
    return np.maximum(np.minimum(end, last) - np.maximum(start, first) + 1, 0) / (end - start + 1)


def shares_within(strata: pd.DataFrame, others: pd.DataFrame) -> np.ndarray:
    """The share of each stratum in each of the others, [strata, others]. Everyone takes in every group."""
    shares = year_shares(strata, others[["start_age", "end_age"]].to_numpy())
    for group in GROUPS:
        ours, theirs = strata[group].to_numpy()[:, None], others[group].to_numpy()
        shares *= (ours == theirs) | (ours == EVERYONE) | (theirs == EVERYONE)
    return shares


def describe_group(names: Sequence[str]) -> str:
    """' for female, black', or nothing for everyone."""
    return f" for {group_label(names)}" if group_label(names) else ""


def group_label(names: Sequence[str]) -> str:
    """'female, black', or nothing for everyone."""
    return ", ".join(name for name in names if name != EVERYONE)


def tidy(cells: pd.Index | None, strata: pd.DataFrame, values: np.ndarray, name: str) -> pd.DataFrame:
    """One row for each cell and stratum that has a value."""
    cell, stratum = np.nonzero(~np.isnan(values))
    parts = [strata.iloc[stratum].reset_index(drop=True)]
    if cells is not None:
        parts.insert(0, cells[cell].to_frame(index=False))
    return pd.concat(parts, axis=1).assign(**{name: values[cell, stratum]})


def _table(strata: list[_Stratum]) -> pd.DataFrame:
    return pd.DataFrame([(each.start, each.end, *each.groups) for each in strata], columns=COLUMNS)


def _stratum(labels: dict, owner: str) -> _Stratum:
    ages: Sequence[float] | None = (0, OLDEST)
    if "start_age" in labels:
        try:
            end = labels["end_age"]
            ages = (float(labels["start_age"]), float(OLDEST if pd.isna(end) else end))
        except (TypeError, ValueError):
            raise InputError(f"{owner}: Start Age and End Age must be numbers of years.") from None
    elif "ages" in labels:
        ages = age_range(labels["ages"])
    if ages is None:
        raise InputError(
            f"{owner}: cannot tell the ages of {labels['ages']!r}. "
            "Write them as 0TO4, 5-17 or 85+, or add Start Age and End Age columns."
        )
    return _Stratum(tuple(group_name(labels.get(group)) for group in GROUPS), *check_ages(ages, owner))
