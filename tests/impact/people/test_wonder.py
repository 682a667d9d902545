"""Invented counts in CDC WONDER's layout. Expected rates follow Appendix D.1.1 of BenMAP's manual."""

import pandas as pd
import pytest

from epifit.base.errors import DataWarning, InputError
from impact.people.small_counts import REGION_OF_STATE
from impact.people.wonder import Wonder

NOTES = [
    '"---"',
    '"Query Parameters:"',
    '"Ten-Year Age Groups: 65-74 years; 75-84 years;"',
    '"85+ years"',
    '"Year/Month: 2012; 2013"',
    '"Group By: County"',
]


@pytest.fixture
def export(tmp_path):
    def write(header, *rows, notes=NOTES, name="export.txt", **options):
        lines = [["Notes", *header.split(","), "Deaths", "Population"], *rows]
        text = [
            "\t".join(f'"{cell}"' if isinstance(cell, str) and cell else str(cell) for cell in row)
            for row in lines
        ]
        (tmp_path / name).write_text("\r\n".join([*text, *notes]))
        return Wonder.read(tmp_path / name, **options)

    return write


def by_county(table, column):
    return dict(zip(table["state"] * 1000 + table["county"], table[column], strict=True))


def test_suppressed_unreliable_missing_and_zero_stay_apart(export):
    deaths = [25, 12, 0, "Suppressed", "Missing"]
    rows = [("", f"0100{i + 1}", count, 1000) for i, count in enumerate(deaths)]
    wonder = export("County Code", *rows, ("Total", "", 40, 5000))
    assert list(wonder.counts["status"]) == ["reported", "unreliable", "zero", "suppressed", "missing"]
    assert list(wonder.counts["deaths"].isna()) == [False, False, False, True, True]
    assert wonder.counts.loc[0, ["start_age", "end_age"]].tolist() == [65, 99]
    assert list(wonder._totals["deaths"]) == [40]
    with pytest.raises(InputError, match="no total for it. Give states"):
        wonder.filled()


def test_small_counts_are_pooled_by_state_then_region_then_nation(export):
    counts = {
        "01001": 50,
        "01003": 12,
        "01005": 0,
        "01007": 18,
        "12001": 10,
        "13001": 14,
        "06001": 11,
        "36001": 0,
    }
    filled = export("County Code", *[("", code, deaths, 1000) for code, deaths in counts.items()]).filled()
    assert list(by_county(filled, "rate_from").values()) == [
        "own",
        *["state"] * 3,
        "nation",
        "region",
        "region",
        "nation",
    ]
    assert list(1000 * filled["rate"]) == pytest.approx([50, 10, 10, 10, 5.5, 12, 12, 5.5])
    assert len(REGION_OF_STATE) == 51


def test_suppressed_counties_share_their_states_remainder_or_take_the_nations_rate(export):
    counties = export(
        "County Code",
        *[("", "01001", 50, 1000), ("", "01003", "Suppressed", 100), ("", "01005", "Suppressed", 300)],
        *[("", "02001", "Suppressed", 200), ("", "04001", "Missing", "Missing")],
    )
    rows = [("", "01", 62, 1400), ("", "02", "Suppressed", 200), ("Total", "", 64, 1600)]
    states = export("State Code", *rows, name="states.txt")
    with pytest.warns(DataWarning, match="1 of 5 rates are missing"):
        filled = counties.filled(states=states)
        rates = counties.rates("Mortality", states=states, fips=True).find("Mortality")
    assert list(filled["rate_from"]) == [
        "own",
        "state remainder",
        "state remainder",
        "national rate",
        "missing",
    ]
    assert list(rates.cells) == [1001, 1003, 1005, 2001, 4001]
    assert list(rates.values.ravel()) == pytest.approx([0.05, 0.03, 0.03, 0.04, float("nan")], nan_ok=True)
    with pytest.raises(InputError, match="more deaths than its total"):
        counties.filled(states=export("State Code", ("", "01", 40, 1400), *rows[1:], name="other.txt"))


def test_years_are_added_and_the_exports_own_subtotals_are_used(export):
    wonder = export(
        "Ten-Year Age Groups,Ten-Year Age Groups Code,Year,State Code,County Code",
        ("", "< 1 year", "1", "2012", "26", "26163", 30, 1000),
        ("", "< 1 year", "1", "2012", "26", "26165", "Suppressed", 100),
        ("Total", "< 1 year", "1", "2012", "26", "", 34, 1100),
        ("", "< 1 year", "1", "2013", "26", "26163", 15, 2000),
        ("", "< 1 year", "1", "2013", "26", "26165", 11, 150),
        ("Total", "< 1 year", "1", "", "", "", 60, 3250),
        ("", "Not Stated", "NS", "2012", "26", "26163", 0, "Not Applicable"),
    )
    rates = wonder.rates("Mortality").find("Mortality")
    assert list(rates.cells) == [(26, 163), (26, 165)] and rates.strata.loc[0, "end_age"] == 0
    assert list(rates.values.ravel()) == pytest.approx([45 / 3000, 15 / 250])


def test_what_cannot_be_known_is_asked_for(export):
    row = ("", "01", 50, 1000)
    with pytest.raises(InputError, match="Set ages"):
        export("State Code", row, notes=[])
    assert export("State Code", row, notes=[], ages=(30, 99)).counts.loc[0, "start_age"] == 30
    with pytest.raises(InputError, match="line 3 repeats"):
        export("State Code", row, row)
    with pytest.raises(InputError, match="line 2: 'Deaths' is 'many'"):
        export("State Code", ("", "01", "many", 1000))
    with pytest.warns(DataWarning, match="may hide rows"):
        export("State Code", row, notes=[*NOTES, '"Show Suppressed: False"'])


def test_the_querys_own_limits_say_who_is_counted(export):
    def limited(line):
        return export("State Code", ("", "01", 50, 1000), notes=[*NOTES[:2], f'"{line}"', NOTES[-1]]).counts

    assert limited("Gender: Female").loc[0, ["start_age", "end_age", "sex"]].tolist() == [0, 99, "female"]
    with pytest.raises(InputError, match="Set ages"):
        limited("Infant Age Groups: < 1 day; 1-6 days")
    with pytest.warns(DataWarning, match="will serve every race"):
        limited("Race: Asian; White")


def test_an_export_saved_as_a_workbook_keeps_its_counts_and_notes(tmp_path):
    rows = [
        [None, "01001", 25, 1000],
        [None, "01003", "Suppressed", 50],
        *([n.strip('"'), *[None] * 3] for n in NOTES),
    ]
    columns = ["Notes", "County Code", "Deaths", "Population"]
    pd.DataFrame(rows, columns=columns).to_excel(tmp_path / "export.xlsx", index=False)
    counts = Wonder.read(tmp_path / "export.xlsx").counts
    assert counts[["county", "start_age", "status"]].to_numpy().tolist() == [
        [1, 65, "reported"],
        [3, 65, "suppressed"],
    ]
