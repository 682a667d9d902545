"""Reading a surface from BenMAP's model table or a tidy table, and choosing the reader for other files."""

import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epifit.data.columns import dates, find_column, loose, numbers, place, sentinels, source
from epifit.data.lists import number_lists
from epifit.data.tables import read_table
from epifit.errors import DataWarning, InputError, check_choice, listed, suggest
from impact.air.surface import STATISTICS, Surface
from impact.cells import Key, check_one_row_each, describe_cell, key_columns, read_cells
from impact.functions.metrics import metric_key, pollutant_key
from impact.seasons import months_named
from impact.years import rows_of_year

_FIELDS = ("pollutant", "unit", "metric", "seasons", "months", "statistic", "source", "dates")
_READING = ("sheet", "encoding", "decimal", "date_order", "missing")
_HOURS = (8760, 8784)
_NETCDF = (".nc", ".nc4", ".ncf", ".netcdf", ".cdf")


def read_surface(
    path: str | Path | pd.DataFrame,
    *,
    key: Key = None,
    value: str | None = None,
    date: str | None = None,
    year: int | None = None,
    **options: Any,
) -> Surface:
    """See `Surface.read`."""
    for name in options:
        check_choice("An option of a surface", name, (*_FIELDS, *_READING, "key", "value", "date", "year"))
    fields = {name: options[name] for name in _FIELDS if options.get(name) is not None}
    reading = {name: options[name] for name in _READING if options.get(name)}
    suffix = "" if isinstance(path, pd.DataFrame) else Path(path).suffix.lower()
    if suffix == ".aqgx":
        from impact.benmap.aqgx import read_aqgx

        _refuse_unused(path, key=key, date=date, year=year, **reading)
        pollutant = fields.pop("pollutant", None)
        surface = read_aqgx(path, value=value, **fields)
        surface = surface if surface.pollutant else replace(surface, pollutant=pollutant)
    elif suffix in _NETCDF:
        from impact.air.surface_netcdf import read_netcdf

        _refuse_unused(path, key=key, date=date, **reading)
        surface = read_netcdf(Path(path), value, year, fields)
    else:
        if isinstance(path, pd.DataFrame):
            _refuse_unused("A data frame", **reading)
            frame = path if path.index.names == [None] else path.reset_index()
        else:
            frame = read_table(path, text=["Values", "Value"], **reading)
        surface = _from_table(frame, key, value, date, year, {"source": source(frame), **fields})
    _check_sizes(surface)
    return surface


def is_table(path: str | Path) -> bool:
    """Whether a surface's file goes through the table reader, and so takes its options."""
    return Path(path).suffix.lower() not in (".aqgx", *_NETCDF)


def daily_from_hourly(hours: np.ndarray, metric: str | None, name: str) -> np.ndarray:
    """A daily metric of values [cells, hours] that start at midnight."""
    from impact.air.daily_metrics import COMPLETENESS, find_metric

    if metric is None:
        raise InputError(f'{name} holds hourly values. Set metric, such as "D24HourMean" or "D8HourMax".')
    daily = find_metric(metric)
    blocks = np.array_split(hours, -(-len(hours) // 500))
    return np.concatenate([daily.of(block.reshape(len(block), -1, 24), COMPLETENESS) for block in blocks])


def _refuse_unused(path: object, **options: object) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(f"{path} takes no {listed(given)}. Remove it.")


def _from_table(
    frame: pd.DataFrame,
    key: Key,
    value: str | None,
    date: str | None,
    year: int | None,
    fields: dict[str, Any],
) -> Surface:
    keys = key_columns(frame, key)
    frame = _rows_of_pollutant(frame, fields.get("pollutant"))
    when: Any = find_column(frame, date) if date else find_column(frame, "date", "time", required=False)
    if when is None and all(
        parts := [find_column(frame, n, required=False) for n in ("year", "month", "day")]
    ):
        when = parts
    column = find_column(frame, value) if value else _value_column(frame, keys, when, fields)
    frame, described = _one_description(frame, fields)
    if when is not None:
        return _dated(frame, keys, column, when, year, described | fields)
    frame, _ = rows_of_year(frame, year)
    try:
        cells, cell = read_cells(frame, keys)
        flat, lengths = number_lists(frame, column)
    except InputError:
        _name_every_fault(frame, keys, column)
        raise
    check_one_row_each(
        frame, cell, "cell", "Keep one row for each cell; for daily rows, set date to their column."
    )
    values = _as_rows(
        frame, column, flat, lengths, described.pop("length", None), "seasons" in fields or "dates" in fields
    )
    if values.shape[1] in _HOURS:
        values = daily_from_hourly(values, fields.get("metric") or described.get("metric"), source(frame))
    if values.shape[1] > 1:
        described.pop("months", None)
    return Surface(cells, values, **(described | fields))


def _rows_of_pollutant(frame: pd.DataFrame, pollutant: str | None) -> pd.DataFrame:
    column = find_column(frame, "pollutant", required=False)
    held = [] if column is None else frame[column].dropna().unique()
    if len(held) < 2:
        return frame
    wanted = [each for each in held if pollutant and pollutant_key(str(each)) == pollutant_key(pollutant)]
    if not wanted:
        raise InputError(
            f"{source(frame)} holds several pollutants, but not '{pollutant}'. {suggest(pollutant, held)}"
        )
    return frame[frame[column].isin(wanted)]


def _value_column(frame: pd.DataFrame, keys: list[str], when: Any, fields: dict[str, Any]) -> str:
    named = [name for name in (fields.get("pollutant"), fields.get("metric")) if name]
    if column := find_column(frame, "Values", "Value", *named, "concentration", required=False):
        return column
    taken = {*keys, *(when if isinstance(when, list) else [when])}
    describing = {"year", "latitude", "longitude", "lat", "lon", "x", "y"}
    others = [
        c
        for c in frame.columns
        if c not in taken and loose(c) not in describing and frame[c].dtype.kind in "iuf"
    ]
    alike = [c for c in others if named and pollutant_key(str(c)) == pollutant_key(named[0])]
    if len(alike or others) != 1:
        raise InputError(
            f"{source(frame)} has no column Values. Set value to the column of concentrations, "
            f"out of: {listed(others or frame.columns, most=20)}."
        )
    return (alike or others)[0]


def _one_description(frame: pd.DataFrame, fields: dict[str, Any]) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The rows of one metric and statistic, and what their columns say about them."""
    described: dict[str, Any] = {}
    spellings = {
        "metric": ("Metric",),
        "statistic": ("Annual Metric", "Statistic"),
        "seasonal": ("Seasonal Metric",),
        "unit": ("unit", "units"),
    }
    for field, names in spellings.items():
        if (column := find_column(frame, *names, required=False)) is None:
            continue
        codes, distinct = pd.factorize(frame[column])
        labels = np.array(
            [*("" if loose(each) == "none" else str(each).strip() for each in distinct), ""], dtype=object
        )[codes]
        held = sorted(set(labels))
        wanted = fields.get(field)
        if wanted is not None and field != "unit" and any(held):
            matches = [each for each in held if metric_key(each) == metric_key(wanted)]
            if not matches and "" not in held:
                raise InputError(
                    f"{source(frame)} holds the {field} {listed(held)}, not '{wanted}'. Check which is right."
                )
            held = matches or [""]
        if len({loose(each) for each in held}) > 1:
            if field in ("unit", "metric") or (field == "seasonal" and held[0]):
                remedy = "Set metric to one." if field == "metric" else "Keep the rows of one."
                raise InputError(
                    f"{source(frame)} mixes several kinds of '{column}': {listed(map(repr, held))}. {remedy}"
                )
            # A cell may come as days and again as their mean. The finer rows can give the coarser.
            held = [each for each in held if loose(each) == ("" if "" in held else "mean")] or held[:1]
        if not (chosen := np.isin(labels, held)).all():
            if field != "metric" and len(
                read_cells(frame, key_columns(frame, None, required=False) or [column])[0]
            ) == len(frame):
                raise InputError(
                    f"{place(frame, int(chosen.argmin()))}: '{column}' differs from that of other cells. Make it the same for all."
                )
            frame = frame[chosen]
        if held[0]:
            described[field] = held[0]
    if "statistic" in described:
        described["statistic"], described["length"] = described["statistic"].lower(), 1
        check_choice(f"{source(frame)}: Annual Metric", described["statistic"], STATISTICS)
    if months := months_named(described.pop("seasonal", "")):
        described["months"] = months
    return frame, described


def _as_rows(
    frame: pd.DataFrame,
    column: str,
    flat: np.ndarray,
    lengths: np.ndarray,
    expected: int | None,
    is_stated: bool,
) -> np.ndarray:
    empty = (lengths == 1) & np.isnan(flat[np.cumsum(lengths) - 1])
    if empty.all():
        raise InputError(f"{source(frame)}: '{column}' has no values. Check the file.")
    usual = expected or int(np.bincount(lengths[~empty]).argmax())
    allowed = is_stated or usual in (1, 4, 12, 365, 366, *_HOURS)
    wrong = ~empty & ((lengths != usual) | (not allowed))
    if wrong.any():
        row = int(wrong.argmax())
        rule = "a row with an Annual Metric has 1" if expected else f"other rows have {usual}"
        if not allowed:
            rule = "a surface has 1 (annual), 4 or 12 (seasons; set seasons for any other number), 365 or 366 (days), or 8,760 or 8,784 (hours)"
        raise InputError(
            f"{place(frame, row)}: '{column}' has the wrong length, {lengths[row]:,} values; {rule}. Write . for each missing value."
        )
    if usual == 1 or not empty.any():
        return flat.reshape(-1, usual)
    values = np.full((len(frame), usual), np.nan)
    values[~empty] = flat[np.repeat(~empty, lengths)].reshape(-1, usual)
    return values


def _dated(
    frame: pd.DataFrame, keys: list[str], column: str, when: Any, year: int | None, fields: dict[str, Any]
) -> Surface:
    days = dates(frame, when)
    if np.isnat(days).any():
        raise InputError(
            f"{place(frame, int(np.isnat(days).argmax()))}: the date is empty. Every row needs one."
        )
    if year is not None:
        years = days.astype("datetime64[Y]").astype(int) + 1970
        if year not in years:
            raise InputError(
                f"{source(frame)} holds the years {listed(np.unique(years), most=20)}. Set year to one of them."
            )
        frame, days = frame[years == year], days[years == year]
    cells, cell = read_cells(frame, keys)
    day, held = pd.factorize(days.view(np.int64), sort=True)
    check_one_row_each(frame, cell * len(held) + day, "cell and date", "Keep one value a day.")
    values = np.full((len(cells), len(held)), np.nan)
    values[cell, day] = numbers(frame, column)
    fields.pop("length", None)
    return Surface(cells, values, **(timing_of(held.astype("datetime64[D]"), source(frame)) | fields))


def timing_of(days: np.ndarray, name: str) -> dict[str, Any]:
    """The `Surface` options for values with these dates. Stamps a month or a quarter apart mark means."""
    months = days.astype("datetime64[M]").astype(int)
    if len(days) == 1:
        warnings.warn(
            f"{name} has the one date {days[0]}, so its values are taken as annual means.",
            DataWarning,
            stacklevel=2,
        )
        return {}
    steps = set(np.diff(months).tolist())
    if len(days) > 2 and steps in ({1}, {3}) and np.diff(days).min() >= np.timedelta64(28, "D"):
        step = steps.pop()
        if len(days) * step > 12:
            raise InputError(
                f"{name} runs from {days[0]} to {days[-1]}, but a run covers one year at most. Set year."
            )
        firsts = months - months % step if months[0] % step != 2 or days[0].astype(object).day > 1 else months
        return {"seasons": [[(first + i) % 12 + 1 for i in range(step)] for first in firsts.tolist()]}
    return {"dates": days}


def _name_every_fault(frame: pd.DataFrame, keys: list[str], column: str) -> None:
    """A table that is wrong in several ways is refused once, with the first fault of each kind."""
    faults = []
    checks = [lambda name=name: numbers(frame, name) for name in keys if len(keys) == 2]
    for check in [*checks, lambda: number_lists(frame, column)]:
        try:
            check()
        except InputError as error:
            faults.append(str(error))
    negative = (
        frame[column].astype(str).map(lambda text: bool(re.fullmatch(r"\s*-\d*\.?\d+\s*", text))).to_numpy()
    )
    if faults and negative.any():
        row = int(negative.argmax())
        faults.append(f"{place(frame, row)}: the concentration {frame[column].iloc[row]} is negative.")
    if len(faults) > 1:
        raise InputError("\n".join(faults))


def _check_sizes(surface: Surface) -> None:
    """Instruments give small negative days, but a negative mean is a code for missing or a difference."""
    least = np.fmin.reduce(surface.values, axis=1)
    codes = sentinels(surface.values.ravel())
    if codes:
        remedy = f"If it means missing, set missing = [{', '.join(f'{code:g}' for code in codes)}]."
    else:
        remedy = "Give concentrations, not differences, and leave unknown values empty."
    if (least < 0).any():
        cell = int(np.nanargmin(least))
        problem = f"{surface.source}: {describe_cell(surface.cells, cell)} has a negative concentration, {least[cell]:g}."
        if surface.time_basis != "daily" or min(codes, default=0) < 0:
            raise InputError(f"{problem} {remedy}")
        warnings.warn(f"{problem} Negative days are used as they are.", DataWarning, stacklevel=4)
    if max(codes, default=0) > 0:
        warnings.warn(
            f"{surface.source} has {max(codes):g}, far above its other values. {remedy}",
            DataWarning,
            stacklevel=4,
        )
