"""BenMAP's saved air quality surfaces (`.aqgx`)."""

from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd

from epifit.base.errors import InputError, listed, suggest
from epifit.base.names import loose
from epifit.data.calendar import month as month_of
from epifit.data.reading.decoding import read_bytes
from impact.air.surfaces.protobuf import Damaged, Message
from impact.air.surfaces.request import Fields, SurfaceRequest
from impact.tables.choices import Statistic
from impact.tables.seasons import nominal_year

# Field numbers of the file, of a cell or series, of a series, of the pollutant, and of its parts.
_POLLUTANT, _SERIES, _CELLS = 2, 3, 4
_ROW, _COLUMN, _SUMMARIES = 1, 2, 3
_METRIC, _SEASONAL_METRIC, _STATISTIC, _VALUES = 3, 4, 5, 6
_NAME, _SEASONAL_METRICS = 2, 6
_METRIC_NAME, _SEASONS, _FIRST_DAY, _LAST_DAY = 3, 4, 3, 4

_MISSING_BELOW = -1e30  # BenMAP marks a missing value with the least float

Seasons = tuple[tuple[int, ...], ...]


@dataclass
class _Layer:
    """One set of values in the file, and the `Surface` options that describe it."""

    preference: int  # among the layers of one metric, the least is the default
    options: dict[str, Any]
    cells: list[tuple[int, int]] = field(default_factory=list)
    values: list[np.ndarray] = field(default_factory=list)


def read_aqgx(path: Path, request: SurfaceRequest) -> Fields:
    """Read a surface that BenMAP saved. The name that it gives its pollutant wins over the user's.

    A file holds several sets of values, named as in `D24HourMean,Daily`, `D24HourMean,Mean` and
    `QuarterlyMean`. `value` picks one. The default is the finest in time for the file's only
    metric, or for `metric`.
    """
    try:
        pollutant, layers = _read_layers(Message.parse(read_bytes(path)))
    except Damaged:
        raise InputError(
            f"{path.name} is cut short, or is not a surface saved by BenMAP-CE. "
            "Copy it again, or export the surface from BenMAP as CSV."
        ) from None
    if not layers:
        raise InputError(f"{path.name} holds no cells with values. Save the surface again in BenMAP.")
    name = _choose(layers, request.value, request.fields.get("metric"), path.name)
    layer = layers[name]
    if len({len(each) for each in layer.values}) > 1:
        raise InputError(f"{path.name}: the cells of {name} differ in their number of values. Save it again.")
    values = np.stack(layer.values)
    with np.errstate(invalid="ignore"):
        values[values < _MISSING_BELOW] = np.nan
    cells = pd.MultiIndex.from_arrays(list(np.array(layer.cells).T), names=["Column", "Row"])
    fields = {"cells": cells, "values": values, "source": path.name} | layer.options | request.fields
    return fields | {"pollutant": pollutant or fields.get("pollutant")}


def _choose(layers: dict[str, _Layer], value: str | None, metric: str | None, source: str) -> str:
    metrics = {name: layer.options["metric"] for name, layer in layers.items()}
    names = [name for name in layers if value is None or loose(name) == loose(value)]
    if not names:
        raise InputError(f"{source} has no values named '{value}'. {suggest(value, layers)}")
    if metric is not None:
        held = dict.fromkeys(metrics[name] for name in names)
        names = [name for name in names if loose(metrics[name]) == loose(metric)]
        if not names:
            raise InputError(f"{source} has no metric '{metric}'. {suggest(metric, held)}")
    held = dict.fromkeys(metrics[name] for name in names)
    if len(held) > 1:
        raise InputError(f"{source} holds several metrics: {listed(held, most=20)}. Set metric to one.")
    least = min(layers[name].preference for name in names)
    best = [name for name in names if layers[name].preference == least]
    if len(best) > 1:
        raise InputError(f"{source} holds {' and '.join(map(repr, best))}. Set value to one.")
    return best[0]


def _read_layers(file: Message) -> tuple[str, dict[str, _Layer]]:
    pollutant = Message.parse(file.last(_POLLUTANT))
    seasonal = {name: rest for name, *rest in map(_seasonal_metric, pollutant.chunks(_SEASONAL_METRICS))}
    layers: dict[str, _Layer] = {}

    def add(name: str, layer: _Layer, holder: Message, values: np.ndarray) -> None:
        layer = layers.setdefault(name, layer)
        layer.cells.append((holder.integer(_COLUMN), holder.integer(_ROW)))
        layer.values.append(values)

    for series in map(Message.parse, file.chunks(_SERIES)):
        values, metric = series.floats(_VALUES), _metric_name(series.last(_METRIC))
        name, _, seasons = _seasonal_metric(series.last(_SEASONAL_METRIC))
        if not metric or series.integer(_STATISTIC):
            continue  # hourly, or already a statistic: the cells' summaries cover both
        if len(values) in (365, 366):
            add(f"{metric},Daily", _Layer(0, {"metric": metric}), series, values)
        elif len(values) == len(seasons) > 1:
            add(f"{name},Seasons", _Layer(1, {"metric": metric, "seasons": seasons}), series, values)
    for cell in map(Message.parse, file.chunks(_CELLS)):
        for entry in map(Message.parse, cell.chunks(_SUMMARIES)):
            name, values = entry.text(1), entry.floats(2)
            layer = layers.get(name) or _summary_layer(name, seasonal)
            add(name, layer, cell, values[-1:] if len(values) else np.zeros(1, np.float32))
    return pollutant.text(_NAME), layers


def _summary_layer(name: str, seasonal: dict[str, list[Any]]) -> _Layer:
    label, _, statistic = name.partition(",")
    statistic = statistic.lower()
    metric, seasons = seasonal.get(label, (label, ()))
    options = {"metric": metric, "statistic": statistic if statistic in get_args(Statistic) else "mean"}
    months = sorted({month for season in seasons for month in season})
    if 0 < len(months) < 12:
        options["months"] = months
    preference = {"mean": 2, "": 3}.get(statistic, 6)
    return _Layer(preference + 2 if label in seasonal else preference, options)


@lru_cache(maxsize=64)  # every cell's series repeats its metric in full
def _metric_name(data: bytes) -> str:
    return Message.parse(data).text(_METRIC_NAME)


@lru_cache(maxsize=64)
def _seasonal_metric(data: bytes) -> tuple[str, str, Seasons]:
    """Its name, its daily metric, and the months of each season if all are made of whole months."""
    message = Message.parse(data)
    month = month_of(nominal_year())
    seasons = []
    for season in map(Message.parse, message.chunks(_SEASONS)):
        days = month[max(season.integer(_FIRST_DAY), 0) : max(min(season.integer(_LAST_DAY), 364) + 1, 0)]
        months = np.unique(days)
        seasons.append(tuple(months.tolist()) if len(days) == np.isin(month, months).sum() else ())
    return message.text(_NAME), _metric_name(message.last(_METRIC)), tuple(seasons) if all(seasons) else ()
