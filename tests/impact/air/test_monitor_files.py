"""Small invented files in each layout, whose values can be read off by eye."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from epifit.base.errors import DataWarning, InputError
from impact import read_monitors

DOWNLOAD_HEADERS = {
    "older": "Date,AQS_SITE_ID,POC,{},UNITS,DAILY_AQI_VALUE,PERCENT_COMPLETE,AQS_PARAMETER_CODE,AQS_PARAMETER_DESC,"
    "SITE_LATITUDE,SITE_LONGITUDE",
    "middle": "Date,Site ID,POC,{},UNITS,DAILY_AQI_VALUE,PERCENT_COMPLETE,AQS_PARAMETER_CODE,AQS_PARAMETER_DESC,"
    "SITE_LATITUDE,SITE_LONGITUDE",
    "newer": "Date,Site ID,POC,{},Units,Daily AQI Value,Percent Complete,AQS Parameter Code,"
    "AQS Parameter Description,Site Latitude,Site Longitude",
}
PARTICLES = """
01/13/2023,60371103,1,10,ug/m3 LC,42,100,88101,PM2.5,34.1,-118.2
01/13/2023,60371103,2,14,ug/m3 LC,55,100,88101,PM2.5,34.1,-118.2
01/13/2023,60371103,3,30,ug/m3 LC,89,100,88502,Acceptable,34.1,-118.2
01/14/2023,60371103,1,50,ug/m3 LC,137,40,88101,PM2.5,34.1,-118.2
01/15/2023,60371103,1,8,ug/m3 LC,33,100,88101,PM2.5,34.1,-118.2
"""
AQS = "State Code,County Code,Site Num,Parameter Code,POC,Latitude,Longitude,Units of Measure,Date Local,"
SUMMARY = (
    AQS
    + "Sample Duration,Pollutant Standard,Event Type,Observation Percent,Arithmetic Mean,1st Max Value,AQI\n"
)
WIDE = "Monitor Name,Monitor Description,Latitude,Longitude,Metric,Seasonal Metric,Statistic,Values\n"


@pytest.fixture
def read(tmp_path):
    def read_text(*texts, **options):
        paths = [tmp_path / f"file{number}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text, encoding="utf-8")
        return read_monitors(paths, **options)

    return read_text


def counts(monitors):
    return dict(zip(monitors.checks["check"], monitors.checks["count"], strict=True))


def wide_row(name, values, statistic="", latitude=40):
    return f'{name},,{latitude},-80,,,{statistic},"{",".join(map(str, values))}"\n'


@pytest.mark.parametrize("header", DOWNLOAD_HEADERS.values(), ids=DOWNLOAD_HEADERS)
def test_downloaded_daily_data(read, header):
    text = header.format("Daily Mean PM2.5 Concentration") + PARTICLES
    with pytest.raises(InputError, match=r"88101 \(PM2.5, 4 rows\), 88502 .* Set parameter"):
        read(text)
    monitors = read(text, parameter=88101)
    assert_array_equal(monitors.values, [[12, np.nan, 8]])
    assert (monitors.pollutant, monitors.unit, monitors.metric) == ("pm25", "ug/m3", "D24HourMean")
    assert monitors.sites.reset_index().iloc[0].tolist() == ["060371103", 34.1, -118.2, 6, 37]
    assert (
        counts(monitors)["rows of other parameters"] == counts(monitors)["days less than 75% complete"] == 1
    )
    assert_array_equal(read(text, parameter=[88101, 88502], completeness=0).values, [[18, 50, 8]])
    with pytest.raises(InputError, match="which is not ozone"):
        read(text, parameter=88101, pollutant="ozone")
    with pytest.raises(InputError, match="fixes the column"):
        read(text, value="Daily AQI Value")


def test_files_of_different_years_and_headers_are_read_together(read):
    row = "\n{},150031004,2,{},ppm,18,100,44201,Ozone,21.3,-157.9\n"
    older, _, newer = (
        each.format("Daily Max 8-hour Ozone Concentration") for each in DOWNLOAD_HEADERS.values()
    )
    texts = older + row.format("12/31/1981", 0.021), newer + row.format("01/13/1982", 0.03)
    monitors = read(*texts, unit="ppb")
    assert_allclose(monitors.values[0, [0, -1]], [21, 30])
    assert (monitors.metric, len(monitors.dates), read(*texts).unit) == ("D8HourMax", 14, "ppm")
    assert read(*texts, year=1982).values.tolist() == [[0.03]]
    with pytest.raises(InputError, match="holds 1981, 1982, not the year 1990"):
        read(*texts, year=1990)
    with pytest.raises(InputError, match="from which D24HourMean cannot be found"):
        read(*texts, metric="D24HourMean")


def test_an_aqs_summary_asks_for_its_averaging_period(read):
    site = "39,35,51,42101,1,41.5,-81.7,Parts per million,1/13/2022,"
    text = (
        SUMMARY
        + f"{site}1 HOUR,CO 1-hour 1971,None,100,0.2,0.9,\n"
        + f"{site}8-HR RUN AVG END HOUR,CO 8-hour 1971,None,100,0.3,0.5,6\n"
    )
    with pytest.raises(InputError, match="Set metric to D24HourMean or D1HourMax or D8HourMax"):
        read(text)
    found = {
        metric: read(text, metric=metric).values.item()
        for metric in ("D24HourMean", "D1HourMax", "D8HourMax")
    }
    assert found == {"D24HourMean": 0.2, "D1HourMax": 0.9, "D8HourMax": 0.5}
    assert read(text, metric="D8HourMax").sites.index.tolist() == ["390350051"]


def test_an_aqs_summary_gives_each_day_once(read):
    site = "01,073,0023,88101,1,33.5,-86.8,Micrograms/cubic meter (LC),2022-01-0"
    rows = [
        "1,1 HOUR,,None,100,10.4,30,",
        "1,24-HR BLK AVG,PM25 24-hour 2006,None,100,10.2,10.2,42",
        "1,24-HR BLK AVG,PM25 24-hour 2012,None,100,10,10,42",
        "2,24-HR BLK AVG,PM25 24-hour 2012,Excluded,100,5,5,21",
        "2,24-HR BLK AVG,PM25 24-hour 2012,Included,100,80,80,164",
        "3,1 HOUR,,None,100,7,9,",
    ]
    assert_array_equal(read(SUMMARY + "\n".join(site + row for row in rows)).values, [[10, 80, 7]])


def test_aqs_hourly_values_and_the_rate_of_change_of_table_j7(read):
    ozone = np.full(48, 0.02)
    ozone[[5, 30]] = 0.08, 0.081  # a change of 60 ppb passes, and one of 61 does not
    rows = [
        f"01,073,0023,44201,1,33.5,-86.8,Parts per million,2022-07-0{1 + hour // 24},{hour % 24:02d}:00,06:00,{value}"
        for hour, value in enumerate(ozone)
    ]
    with pytest.warns(DataWarning, match="2 changes of more than 60 ppb"):
        monitors = read(
            AQS + "Time Local,Time GMT,Sample Measurement\n" + "\n".join(rows[::-1]), metric="D1HourMax"
        )
    assert_array_equal(monitors.values.ravel(), ozone)
    assert_array_equal(monitors.daily().values, [[0.08, 0.081]])


def test_benmap_long_table(read):
    rows = [
        (1, "1/13/2013", "."),
        (1, "1/14/2013", 10),
        (2, "1/14/2013", 12),
        (3, "1/14/2013", 20),
        (1, "1/15/2013", '"."""'),
    ]
    text = WIDE.replace("Values", "Date,Value") + "".join(
        f"26005000388101{poc},\"'POC={poc}','PollutantID=88101'\",42.7,-86.1,,,,{date},{value}\n"
        for poc, date, value in rows
    )
    monitors = read(text)
    assert (monitors.values.tolist(), monitors.sites.index.tolist()) == ([[14]], ["260050003"])
    assert (monitors.pollutant, monitors.unit, counts(monitors)["missing values"]) == ("pm25", "ug/m3", 2)


def test_benmap_names_tell_the_parameter_when_descriptions_do_not(read):
    text = WIDE + wide_row('"260,050,003,881,011"', [9], "Mean") + wide_row("260050003811021", [20], "Mean")
    with pytest.raises(InputError, match="several parameters: 88101 .* 81102"):
        read(text, year=2013)
    monitors = read(text, year=2013, pollutant="PM2.5")
    assert (monitors.values.item(), monitors.sites.index.tolist()) == (9, ["260050003"])


def test_benmap_wide_table_and_leap_years(read):
    text = WIDE + wide_row("a", [".", *range(1, 365)])
    with pytest.raises(InputError, match="Set year"):
        read(text)
    assert_array_equal(read(text, year=2021).values[0], np.arange(1, 365))
    leap = read(text, year=2020).to_frame().set_index("date")["value"]
    assert (leap["2020-02-28"], leap["2020-03-01"], leap["2020-12-31"], len(leap)) == (58, 59, 364, 364)
    assert read(WIDE + wide_row("a", range(366)), year=2020).values[0, 59] == 59
    with pytest.raises(InputError, match="line 2: 'Values' lists 366 values"):
        read(WIDE + wide_row("a", range(366)), year=2021)
    hourly = read(WIDE + wide_row("a", range(8760)), year=2020)
    assert (hourly.values.shape, hourly.values[0, 60, 0]) == ((1, 366, 24), 59 * 24)


def test_annual_values(read):
    for row in (wide_row("a", [9.5], "Mean"), wide_row("a", [8, 9, 10, 11])):
        monitors = read(WIDE + row, year=2021)
        assert (monitors.time_basis, monitors.values.item()) == ("annual", 9.5)
    tidy = read("site,lat,lon,year,no2\na,1,2,2020,30\na,1,2,2021,28\n", pollutant="NO2")
    assert tidy.to_frame()[["year", "value"]].to_numpy().tolist() == [[2020, 30], [2021, 28]]


def test_three_instruments_under_different_names_get_equal_weight(read):
    monitors = read(
        WIDE + "".join(wide_row(name, [value], "Mean") for name, value in zip("abc", (1, 2, 9), strict=True)),
        year=2021,
    )
    assert monitors.values.tolist() == [[4]]


@pytest.mark.parametrize(
    ("header", "first", "last"),
    [
        ("date,hour", "2021-03-13,0", "2021-03-13,23"),
        ("date,hour", "2021-03-13,1", "2021-03-13,24"),
        ("date,time", "13/03/2021,01:00:00", "13/03/2021,24:00:00"),
        ("datetime", "2021-03-13T00:00:00-05:00", "2021-03-13T23:00:00-05:00"),
        ("date", "3/13/2021 12:00 AM", "3/13/2021 11:00 PM"),
        ("year,month,day,hour", "2021,3,13,0", "2021,3,13,23"),
    ],
)
def test_hours_as_people_write_them(read, header, first, last):
    monitors = read(f"latitude,longitude,{header},value\n40,-80,{first},1\n40,-80,{last},2\n")
    assert monitors.dates.astype(str).tolist() == ["2021-03-13"]
    assert monitors.values[0, 0, [0, 23]].tolist() == [1, 2]


def tidy(**changes):
    columns = {"site": "a", "latitude": 40, "longitude": -80, "date": pd.date_range("2021-01-01", periods=3)}
    return pd.DataFrame(columns | {"value": [4.0, 2, 6]} | changes)


def test_a_tidy_table_picks_its_pollutant_and_unifies_units():
    table = tidy(
        parameter=["Ozone", "pm25", "Ozone"], unit=["ppb", "ug/m3", "ppm"], value=[40, 9, 0.05], zone="A"
    )
    monitors = read_monitors(table, pollutant="o3")
    assert_allclose(monitors.values, [[40, np.nan, 50]])
    assert monitors.sites["zone"].tolist() == ["A"]


def test_negative_values():
    table = tidy(value=[4, -2, 6])
    with pytest.warns(DataWarning, match="1 of 3 values are negative"):
        assert read_monitors(table).values[0, 1] == -2
    assert read_monitors(table, negative="zero").values[0, 1] == 0
    assert np.isnan(read_monitors(table, negative="drop").values[0, 1])
    assert np.isnan(read_monitors(tidy(value=[4, -999, 6]), missing=[-999]).values[0, 1])


def test_repeats_are_averaged_with_a_warning():
    with pytest.warns(DataWarning, match="2 values repeat"):
        assert read_monitors(tidy(date="2021-01-01")).values.item() == 4


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (tidy().rename(columns={"value": "AQI"}), {}, "An AQI is an index"),
        (tidy().rename(columns={"value": "pm25_aqi"}), {"value": "pm25_aqi"}, "air quality index"),
        (tidy(unit="AQI"), {}, "air quality index"),
        (tidy(value=[4, -999, 6]), {}, r"row 1: -999 .* missing = \[-999\]"),
        (tidy(value=[4, 9999, 6]), {}, r"missing = \[9999\]"),
        (tidy(latitude=-118, longitude=34), {}, "not swapped"),
        (tidy(latitude=[40, 40, 41]), {}, "111.2 km from where it is"),
        (tidy(date=["2021-01-01", None, "2021-01-03"]), {}, "row 1: the date is empty"),
        (tidy(hour=[0, 1, 25]), {}, "the hour is 25"),
        (tidy(value=np.nan), {}, "has no values"),
        (tidy().drop(columns="date"), {}, "no column 'date'"),
        (tidy(), {"parameter": 88101}, "Remove parameter"),
        (tidy(), {"completeness": 75}, "such as 0.75"),
    ],
)
def test_refusals(table, options, message):
    with pytest.raises(InputError, match=message):
        read_monitors(table, **options)


def test_files_read_together_must_agree_on_sites_and_units():
    tidy = pd.DataFrame(
        {"site": ["A"], "lat": 40, "lon": -80, "date": "2021-01-01", "o3": 0.04, "unit": "ppm"}
    )
    later = tidy.assign(date="2021-01-02")
    with pytest.raises(InputError, match="site A is 111.2 km from where it is in another"):
        read_monitors([tidy, later.assign(lat=41)], pollutant="o3")
    with pytest.raises(InputError, match="states no unit, and another of the files is in ppm"):
        read_monitors([later.drop(columns="unit"), tidy], pollutant="o3")
    benmap = pd.DataFrame(
        {
            "Monitor Name": ["261630001442011"],
            "Latitude": 42,
            "Longitude": -83,
            "Date": "2021-01-01",
            "Value": 50,
        }
    )
    assert read_monitors([tidy, benmap], pollutant="o3").values.ravel() == pytest.approx([0.05, 0.04])
    with pytest.warns(DataWarning, match="taken to be in ug/m3, though BenMAP's files of o3 are in ppb"):
        read_monitors(benmap, pollutant="o3", unit="ug/m3")
