"""BenMAP's monitor tables: wide, with a year of Values in one cell, or long, with Date and Value."""

import calendar
import re

import numpy as np
import pandas as pd

from epifit.base.errors import InputError, listed
from epifit.base.names import loose
from epifit.data.columns import find_column, numbers, place, source
from epifit.data.reading.lists import number_lists
from impact.air.monitors.readers.rows import (
    PARAMETERS,
    Readings,
    Request,
    one_metric,
    one_parameter,
    read_times,
    substance,
    text_of,
)

_AQS_NAME = re.compile(r"(\d{8,9})(\d{5})\d")  # site, parameter and instrument
_DESCRIBED = re.compile(r"PollutantID=(\d{5})")
_FIRST_OF_MARCH = 59


def is_benmap(frame: pd.DataFrame) -> bool:
    """Whether a table is one of BenMAP's monitor tables."""
    return "monitorname" in {loose(name) for name in frame.columns}


def read_benmap(frame: pd.DataFrame, request: Request) -> Readings:
    """The values of a wide or long monitor table."""
    frame, metric = one_metric(frame, request)
    frame, code = one_parameter(frame, _parameter_codes(frame), request)
    instruments, names = pd.factorize(text_of(frame, find_column(frame, "Monitor Name")))
    matches = [_aqs_name(name) for name in names]
    sites = [
        match[1].zfill(9) if match and match[2] in (*PARAMETERS, code) else name
        for name, match in zip(names, matches, strict=True)
    ]
    column, date = find_column(frame, "Values", "Value"), find_column(frame, "Date", required=False)
    statistic = _statistic(frame)
    if date is None:
        rows, times, values, statistic = _wide(frame, column, statistic, request.year)
    elif statistic is not None:
        raise InputError(f"{source(frame)} has dates and an annual Statistic. Leave Statistic blank.")
    else:
        # EPA's own sample file ends with a stray quotation mark after its last missing value.
        values = numbers(frame.assign(**{column: frame[column].mask(frame[column].isin(['."']))}), column)
        rows, times = np.arange(len(frame)), read_times(frame, date, None, request)
    unit = PARAMETERS[code][1] if code in PARAMETERS else None
    in_sites = np.array(sites, dtype=object)[instruments]
    return Readings(
        frame, in_sites, instruments, rows, times, values, substance(code), metric, unit, statistic
    )


def _parameter_codes(frame: pd.DataFrame) -> np.ndarray | None:
    """Each row's AQS parameter, from its description or else its name."""
    column = find_column(frame, "Monitor Description", "Description", required=False)
    names = text_of(frame, find_column(frame, "Monitor Name"))
    descriptions = [""] * len(frame) if column is None else text_of(frame, column, blank="")
    codes, monitors = pd.MultiIndex.from_arrays([names, descriptions]).factorize()
    found = []
    for name, description in monitors:
        described, named = _DESCRIBED.search(description), _aqs_name(name)
        found.append(described[1] if described else named[2] if named and named[2] in PARAMETERS else None)
    stated = set(found) - {None}
    if not stated:
        return None
    otherwise = min(stated, key=str) if len(stated) == 1 else "unstated"
    return np.array([code or otherwise for code in found], dtype=object)[codes]


def _aqs_name(name: str) -> re.Match[str] | None:
    # A spreadsheet takes the name for a number, and may group its digits.
    return _AQS_NAME.fullmatch(re.sub(r"(?<=\d)[,.\s](?=\d{3})", "", name))


def _statistic(frame: pd.DataFrame) -> str | None:
    column = find_column(frame, "Statistic", "Annual Metric", required=False)
    held = (
        set() if column is None else {loose(each) for each in pd.unique(text_of(frame, column, blank="none"))}
    )
    if len(held) > 1 or not held <= {"none", "mean", "median"}:
        raise InputError(
            f"{source(frame)}: '{column}' holds {listed(sorted(held))}. "
            "Keep the rows of just one of Mean, Median and blank."
        )
    return next(iter(held - {"none"}), None)


def _wide(
    frame: pd.DataFrame, column: str, statistic: str | None, year: int | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray, str | None]:
    """Rows, times and values from lists that begin on 1 January."""
    if year is None:
        raise InputError(f"{source(frame)} does not say which year its values are for. Set year.")
    values, lengths = number_lists(frame, column)
    leap = calendar.isleap(year)
    a_day = 24 if lengths.max() > 366 else 1
    if statistic is not None:
        allowed = {1}
    elif (lengths == 4).all():
        allowed = {4}
    else:
        allowed = {365 * a_day, (365 + leap) * a_day}
    bad = np.flatnonzero(~np.isin(lengths, list(allowed)))
    if len(bad):
        raise InputError(
            f"{place(frame, bad[0])}: '{column}' lists {lengths[bad[0]]:,} values. For {year}, give each "
            f"{365 + leap} days, {(365 + leap) * 24:,} hours, 4 quarters, or one value with its Statistic."
        )
    start = np.datetime64(year - 1970, "Y")
    if max(allowed) <= 4:
        means = values.reshape(len(frame), -1).mean(axis=1)
        return np.arange(len(frame)), np.full(len(frame), start), means, statistic or "quarterly-mean"
    rows = np.repeat(np.arange(len(frame)), lengths)
    steps = np.arange(len(values)) - (np.cumsum(lengths) - lengths)[rows]
    # BenMAP's files have 365 days even in a leap year, with no place for 29 February.
    steps += a_day * (leap & (lengths[rows] == 365 * a_day) & (steps >= _FIRST_OF_MARCH * a_day))
    return rows, start.astype("datetime64[h]" if a_day == 24 else "datetime64[D]") + steps, values, None
