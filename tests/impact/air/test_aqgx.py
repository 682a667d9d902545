"""Files are built here byte by byte, with the field numbers that BenMAP-CE declares."""

import contextlib
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epifit.base.errors import InputError
from impact import Surface

LEAST_FLOAT = float(np.finfo(np.float32).min)


def varint(number):
    number %= 2**64
    return bytes([number]) if number < 128 else bytes([number % 128 + 128]) + varint(number // 128)


def message(*fields):
    data = b""
    for number, value in fields:
        if isinstance(value, float):
            data += varint(number * 8 + 5) + struct.pack("<f", value)
        elif isinstance(value, int):
            data += varint(number * 8) + varint(value) if value else b""
        else:
            value = value.encode() if isinstance(value, str) else value
            data += varint(number * 8 + 2) + varint(len(value)) + value
    return data


def seasonal(name, metric, *days):
    seasons = [(4, message((1, -1), (3, first), (4, last))) for first, last in days]
    return message((2, name), (3, message((3, metric))), *seasons)


def cell(column, row, values):
    entries = [(3, message((1, name), *([(2, value)] if value else []))) for name, value in values.items()]
    return 4, message((1, row), (2, column), *entries)


def series(column, row, values, *extra):
    return 3, message(
        (1, row), (2, column), (3, message((3, "D24HourMean"))), *extra, *((6, v) for v in values)
    )


QUARTERLY = seasonal("QuarterlyMean", "D24HourMean", (0, 89), (90, 180), (181, 272), (273, 364))
PM25 = (2, message((2, "PM2.5"), (6, QUARTERLY)))
CELLS = [
    cell(1, 3, {"D24HourMean,Mean": 5.5, "D24HourMean": 5.5, "QuarterlyMean": 5.25}),
    cell(56, 840, {"D24HourMean,Mean": 0.0, "D24HourMean": 0.0, "QuarterlyMean": 0.0}),
]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("aqgx") / "base.aqgx"

    def write_and_read(data, **options):
        path.write_bytes(data)
        return Surface.read(path, **options)

    return write_and_read


def test_row_comes_before_column_and_zeros_are_omitted(read):
    surface = read(message(PM25, *CELLS), unit="ug/m3")
    assert surface.cells.tolist() == [(1, 3), (56, 840)]
    assert surface.cells.names == ["Column", "Row"]
    assert surface.values.tolist() == [[5.5], [0]]
    assert (surface.pollutant, surface.metric, surface.unit) == ("PM2.5", "D24HourMean", "ug/m3")


def test_value_picks_a_seasonal_metric(read):
    surface = read(message(PM25, *CELLS), value="quarterlymean")
    assert (surface.values[0, 0], surface.metric, surface.months) == (5.25, "D24HourMean", None)
    with pytest.raises(InputError, match="Did you mean 'QuarterlyMean'"):
        read(message(PM25, *CELLS), value="QuartelyMean")


def test_daily_series_are_preferred_and_missing_days_are_nan(read):
    days = [LEAST_FLOAT, *map(float, range(364))]
    surface = read(message(PM25, series(1, 3, days), *CELLS))
    assert surface.time_basis == "daily"
    np.testing.assert_array_equal(surface.values[0], [np.nan, *range(364)])


def test_seasonal_series_get_their_months(read):
    surface = read(message(PM25, series(1, 3, [1.0, 2.0, 3.0, 4.0], (4, QUARTERLY)), *CELLS))
    assert surface.seasons == ((1, 2, 3), (4, 5, 6), (7, 8, 9), (10, 11, 12))
    assert surface.values.tolist() == [[1, 2, 3, 4]]


def test_several_metrics_need_a_choice(read):
    ozone = (2, message((2, "Ozone"), (6, seasonal("Warm", "D8HourMax", (120, 272)))))
    data = message(ozone, cell(1, 1, {"D1HourMax": 60.0, "Warm": 50.0}))
    with pytest.raises(InputError, match="several metrics: D1HourMax, D8HourMax. Set metric"):
        read(data)
    surface = read(data, metric="D8HourMax")
    assert (surface.values[0, 0], surface.months) == (50, (5, 6, 7, 8, 9))


@pytest.mark.parametrize(
    ("data", "fault"),
    [
        (message(PM25, *CELLS)[:-3], "cut short"),
        (b"Column,Row,Values\n1,1,5\n", "not a surface"),
        (b"", "no cells"),
        (message(PM25, CELLS[0], CELLS[0]), "more than once"),
        (message(PM25, series(1, 1, [1.0] * 365), series(1, 2, [1.0] * 366)), "differ in their number"),
        (varint(4 * 8 + 2) + varint(2**62), "cut short"),
    ],
)
def test_bad_files_are_named(read, data, fault):
    with pytest.raises(InputError, match=f"base.aqgx.*{fault}"):
        read(data)


@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(0, 10_000), st.integers(0, 255)), min_size=1, max_size=4))
def test_damage_gives_a_surface_or_an_input_error(read, changes):
    data = bytearray(message(PM25, series(1, 3, [1.0] * 4, (4, QUARTERLY)), *CELLS))
    for position, byte in changes:
        data[position % len(data)] = byte
    with contextlib.suppress(InputError):
        surface = read(bytes(data))
        assert len(surface.cells) == len(surface.values)
