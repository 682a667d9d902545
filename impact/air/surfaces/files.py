"""Choosing the reader of a surface's file, and the checks that all of them share."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from epifit.base.errors import DataWarning, InputError, check_choice, listed, warn
from epifit.data.columns import sentinels, source
from epifit.data.reading.tables import read_table
from impact.air.surfaces.parquet import read_in_batches
from impact.air.surfaces.surface import Surface
from impact.air.surfaces.table import surface_of_table
from impact.tables.cells import Key, as_table, describe_cell

_FIELDS = ("pollutant", "unit", "metric", "seasons", "months", "statistic", "source", "dates")
_READING = ("sheet", "encoding", "decimal", "date_order", "missing")
_NETCDF = (".nc", ".nc4", ".ncf", ".netcdf", ".cdf")


def read_surface(
    path: Any, key: Key, value: str | None, date: str | None, year: int | None, options: dict[str, Any]
) -> Surface:
    """See `Surface.read`."""
    for name in options:
        check_choice("An option of a surface", name, (*_FIELDS, *_READING, "key", "value", "date", "year"))
    fields = {name: options[name] for name in _FIELDS if options.get(name) is not None}
    reading = {name: options[name] for name in _READING if options.get(name)}
    is_file = isinstance(path, str | PathLike)
    suffix = Path(path).suffix.lower() if is_file else ""
    if suffix == ".aqgx":
        from impact.air.surfaces.aqgx import read_aqgx

        _refuse_unused(path, key=key, date=date, year=year, **reading)
        pollutant = fields.pop("pollutant", None)
        surface = read_aqgx(path, value=value, **fields)
        surface = surface if surface.pollutant else replace(surface, pollutant=pollutant)
    elif suffix in _NETCDF:
        from impact.air.surfaces.netcdf import read_netcdf

        _refuse_unused(path, key=key, date=date, **reading)
        surface = read_netcdf(Path(path), value, year, fields)
    elif suffix == ".parquet" and (
        streamed := read_in_batches(Path(path), key, value, date, year, fields, reading)
    ):
        surface = streamed
    else:
        if not is_file:
            _refuse_unused("A data frame", **reading)
            frame = as_table(path)
        else:
            frame = read_table(path, text=_list_columns(Path(path)), **reading)
        surface = surface_of_table(frame, key, value, date, year, {"source": source(frame), **fields})
    _check_sizes(surface)
    return surface


def is_table(path: str | Path) -> bool:
    """Whether a surface's file goes through the table reader, and so takes its options."""
    return Path(path).suffix.lower() not in (".aqgx", *_NETCDF)


def _list_columns(path: Path) -> list[str]:
    """The columns to keep as text, since 100,120,110,105 is a list. Parquet's numbers are not turned into text."""
    names = ["values", "value"]
    if path.suffix.lower() != ".parquet":
        return names
    from pyarrow import ArrowException, parquet, types

    try:
        schema = parquet.read_schema(path)
    except (OSError, ArrowException):
        return names  # the table reader will say what is wrong
    return [
        field.name for field in schema if field.name.lower() in names and not types.is_primitive(field.type)
    ]


def _refuse_unused(path: object, **options: object) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(f"{path} takes no {listed(given)}. Remove it.")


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
        where = f"{surface.source}: {describe_cell(surface.cells, cell)}"
        problem = f"{where} has a negative concentration, {least[cell]:g}."
        if surface.time_basis != "daily" or min(codes, default=0) < 0:
            raise InputError(f"{problem} {remedy}")
        warn(f"{problem} Negative days are used as they are.", DataWarning)
    if max(codes, default=0) > 0:
        warn(f"{surface.source} has {max(codes):g}, far above its other values. {remedy}", DataWarning)
