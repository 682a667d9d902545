"""Functions and their parts show the fields that were stated, and no others."""

import pytest
from pages import Page

import epifit
import impact

FUNCTION = impact.CoefficientFunction(
    name="<b>deaths</b>", time_basis="annual", sex="female", pollutant="pm25", beta=0.006
)


def cells(thing):
    return Page(thing._repr_html_()).tables[0].cells


def test_a_function_shows_its_stated_fields_as_text():
    stated = {
        "name": "'<b>deaths</b>'",
        "time_basis": "'annual'",
        "sex": "'female'",
        "pollutant": "'pm25'",
        "beta": "0.006",
    }
    assert dict(cells(FUNCTION).to_numpy()) == stated
    assert repr(FUNCTION) == f"CoefficientFunction({', '.join(map('='.join, stated.items()))})"


@pytest.mark.parametrize(
    ("thing", "fields"),
    [
        (impact.RiskCurve(range(500), [1] * 500), ["concentrations", "rr"]),
        (impact.Distribution("custom", 1, values=range(5000)), ["kind", "central", "values"]),
        (impact.RegionalFunction("r", dict.fromkeys(range(100), FUNCTION)), ["name", "functions"]),
    ],
    ids=["curve", "distribution", "regional"],
)
def test_large_ones_stay_short(thing, fields):
    assert cells(thing)["field"].tolist() == fields
    assert len(repr(thing)) < 600


def test_an_export_shows_its_rows_and_what_is_lost(tmp_path):
    response = epifit.ResponseFunction.from_coefficients({"pm25": 0.006}, [[1e-6]], endpoint="<b>Deaths</b>")
    export = impact.export_function(response, tmp_path / "function.csv")
    rows, losses, checks = (table.cells for table in Page(export._repr_html_()).tables)
    assert rows.loc[0, ["Endpoint", "Beta", "Parameter 1 Beta"]].tolist() == [
        "<b>Deaths</b>",
        "0.006",
        "0.001",
    ]
    assert tuple(losses["What BenMAP's format loses:"]) == export.losses
    assert tuple(checks["Before you import it:"]) == export.checks
