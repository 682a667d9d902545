"""Reading a surface from NetCDF: CF files, and the I/O API files of CMAQ and CAMx."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epifit.base.errors import DataWarning, InputError, listed, suggest, warn
from epifit.base.names import loose
from epifit.base.pollutants import check_pollutant, pollutant_key
from epifit.base.units import normalise
from epifit.data.calendar import year as year_of
from impact.air.surfaces.request import Fields, SurfaceRequest
from impact.air.surfaces.times import daily_from_hourly, timing_of

_ACROSS = {"col", "column", "x", "lon", "longitude", "westeast", "nx", "ncols"}
_UP = {"row", "y", "lat", "latitude", "southnorth", "ny", "nrows"}
_TIME = {"time", "tstep", "date", "day", "days", "t", "validtime", "month"}
_NUMBERED = ("col", "column", "row")
_HOUR = np.timedelta64(1, "h")


def read_netcdf(path: Path, request: SurfaceRequest) -> Fields:
    """One variable, over one dimension of cells or two of columns and rows, and optionally time."""
    import xarray

    year, fields = request.year, request.fields
    if not path.is_file():
        raise InputError(f"{path} does not exist. Check the path.")
    try:
        with xarray.open_dataset(path, decode_timedelta=False) as dataset:
            variable = dataset[_choose(dataset, request.value, fields.get("pollutant"), path.name)]
            times = _times(dataset, variable)
            time = next((str(dim) for dim in variable.dims if loose(dim) in _TIME), None)
            if year is not None:
                if times is None or year not in year_of(times):
                    raise InputError(f"{path.name} has no dates in {year}. Check year, or remove it.")
                kept = year_of(times) == year
                variable, times = variable.isel({time: kept}), times[kept]
            cells, values = _by_cell(variable, time, path.name)
    except InputError:
        raise
    except (OSError, ValueError, TypeError, KeyError, IndexError) as error:
        reason = str(error).partition("\n")[0].partition(". ")[0]
        raise InputError(
            f"{path.name} cannot be read as NetCDF ({reason}). Check that it is whole."
        ) from None
    unit = str(variable.attrs.get("units", "")).strip()
    described: Fields = {"source": path.name, "unit": unit or None}
    # A label that we cannot read, such as "1e-9", may be replaced.
    own, stated = normalise(unit), normalise(fields.get("unit", ""))
    if stated and own != stated and (own.startswith("pp") or own.endswith("g/m3")):
        raise InputError(
            f"{path.name} says that it is in {own}, but unit is '{stated}'. Remove unit: a run converts it."
        )
    if times is not None and len(times) > 1 and np.diff(times).min() < 24 * _HOUR:
        values, times = _whole_days(values, times, path.name)
        values = daily_from_hourly(values, fields.get("metric"), path.name)
    if times is not None and len(times) > 1 and "seasons" not in fields:
        described |= timing_of(times.astype("datetime64[D]"), path.name)
    return {"cells": cells, "values": values} | described | fields


def _choose(dataset: Any, value: str | None, pollutant: str | None, name: str) -> str:
    held = [
        str(each)
        for each, variable in dataset.data_vars.items()
        if variable.ndim
        and variable.dtype.kind in "fiu"
        and loose(each) not in {"tflag", *_ACROSS, *_UP}
        and not loose(each).endswith(("bnds", "bounds"))
    ]
    wanted = value or pollutant
    matches = [each for each in held if wanted and pollutant_key(each) == pollutant_key(wanted)]
    if value is not None and not matches:
        raise InputError(f"{name} has no variable '{value}'. {suggest(value, held)}")
    if len(matches or held) != 1:
        raise InputError(f"{name} holds the variables {listed(held, most=20)}. Set value to the one to read.")
    if value is None:
        check_pollutant((matches or held)[0], pollutant, name)
    return (matches or held)[0]


def _times(dataset: Any, variable: Any) -> np.ndarray | None:
    if "TSTEP" in variable.dims and int(dataset.attrs.get("SDATE", 0)) > 1000_000:
        # I/O API states its first time as YYYYDDD and HHMMSS, and its step in hours as HHMMSS.
        date, start, step = (int(dataset.attrs.get(name, 0)) for name in ("SDATE", "STIME", "TSTEP"))
        first = np.datetime64(f"{date // 1000}-01-01T00") + ((date % 1000 - 1) * 24 + start // 10_000) * _HOUR
        return first + np.arange(variable.sizes["TSTEP"]) * (step // 10_000) * _HOUR
    for dim in variable.dims:
        if loose(dim) in _TIME and variable[dim].dtype.kind == "M":
            return variable[dim].to_numpy().astype("datetime64[h]")
        if loose(dim) in _TIME and hasattr(variable[dim].to_numpy()[0], "calendar"):
            # A model's own calendar, such as one without leap days.
            return np.array([each.isoformat()[:13] for each in variable[dim].to_numpy()], "datetime64[h]")
    return None


def _by_cell(variable: Any, time: str | None, name: str) -> tuple[pd.Index, np.ndarray]:
    across = [dim for dim in variable.dims if loose(dim) in _ACROSS]
    up = [dim for dim in variable.dims if loose(dim) in _UP]
    others = [dim for dim in variable.dims if dim not in (time, *across, *up) and variable.sizes[dim] > 1]
    space = [*across, *up] if len(across) == len(up) == 1 else others
    if len(space) not in (1, 2) or (len(space) == 2 and others):
        raise InputError(
            f"{name}: '{variable.name}' has the dimensions {listed(variable.dims, most=10)}. It needs one of cells, "
            "or two named like col and row (x and y, lon and lat), and at most one of time. Keep only the ground layer."
        )
    variable = variable.squeeze([dim for dim in variable.dims if dim not in (*space, time)], drop=True)
    values = variable.load().transpose(*space, ...).to_numpy()  # a lazy transpose reads value by value
    if len(space) == 1:
        if space[0] not in variable.coords:
            raise InputError(
                f"{name}: the dimension '{space[0]}' has no coordinate to give each cell's ID. Add one."
            )
        ids = variable[space[0]].to_numpy()
        return pd.Index(ids.astype(str) if ids.dtype.kind == "S" else ids, name=space[0]), values
    numbers = []
    for dim in space:
        places = variable[dim].to_numpy()
        is_numbered = dim in variable.coords and loose(dim) in _NUMBERED
        numbers.append(pd.Index(places.astype(int) if is_numbered else np.arange(1, len(places) + 1)))
        if not is_numbered and places.dtype.kind in "fi" and places[0] > places[-1]:
            warn(
                f"{name} stores '{dim}' in falling order, and its cells are numbered in that order. If your other "
                "files number them from the south-west, as BenMAP's grids do, sort this one first.",
                DataWarning,
            )
    cells = pd.MultiIndex.from_product(numbers, names=["Column", "Row"])
    return cells, values.reshape(len(cells), -1)


def _whole_days(values: np.ndarray, times: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Hours padded with NaN to run from midnight to midnight, and their days."""
    if not (np.diff(times) >= _HOUR).all() or np.diff(times).min() > _HOUR:
        raise InputError(
            f"{name} has several values a day, but not one an hour. Make a daily metric of them first."
        )
    first, last = times[[0, -1]].astype("datetime64[D]")
    days = np.arange(first, last + np.timedelta64(1, "D"))
    hours = np.full((len(values), 24 * len(days)), np.nan, dtype=np.result_type(values, np.float32))
    hours[:, (times - days[0]) // _HOUR] = values
    return hours, days
