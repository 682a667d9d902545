import numpy as np
import pandas as pd
import pytest

from epifit import DataWarning, InputError
from impact import Crosswalk, Population, Rates
from impact.people.pairing import rate_weights, select_strata
from impact.people.strata import age_range

EVERYONE = ("all", "all", "all")


def people(ages=("0TO24", "25TO64", "65UP"), **columns):
    return pd.DataFrame({"Column": 1, "Row": 1, "AgeRange": ages, "Population": 100.0, **columns})


def rates(rows, columns=("Start Age", "End Age", "Value"), **options):
    return Rates.read(pd.DataFrame(rows, columns=columns), **options).tables[0]


@pytest.mark.parametrize(
    ("label", "ages"),
    [
        ("0TO4", (0, 4)),
        ("5 - 17 years", (5, 17)),
        ("85UP", (85, 99)),
        ("85+", (85, 99)),
        ("<1", (0, 0)),
        (7, (7, 7)),
        ("adults", None),
    ],
)
def test_age_labels(label, ages):
    assert age_range(label) == ages


@pytest.mark.parametrize("name", ["people.csv", "people.xlsx"])
def test_benmap_population_file(tmp_path, name):
    table = pd.concat(
        [people(Year=year, Gender="FEMALE", Race="ALL", Ethnicity=None) for year in (2010, 2020)]
    )
    getattr(table, "to_csv" if name.endswith("csv") else "to_excel")(tmp_path / name, index=False)
    with pytest.raises(InputError, match="holds the years 2010, 2020"):
        Population.read(tmp_path / name)
    population = Population.read(tmp_path / name, year=2020)
    assert (population.total, population.year) == (300, 2020)
    assert population.strata.iloc[2].tolist() == [65, 99, "female", "all", "all"]
    np.testing.assert_array_equal(Population.read(population.to_frame()).counts, population.counts)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (people(["0TO24", "0-24"]), "row 1 is a duplicate"),
        (people(["0TO25", "25TO64"]), "0-25 and 25-64 overlap"),
        (people(["0TO24", "0TO24"], Gender=["ALL", "MALE"]), "counts people twice"),
        (people(["young"]), "cannot tell the ages of 'young'"),
        (people().assign(Population=[1, -1, 1]), "row 1: 'Population' is -1"),
        (people().assign(Row=[1, 1.5, 2]), "whole number"),
    ],
)
def test_bad_populations(table, message):
    with pytest.raises(InputError, match=message):
        Population.read(table)


def test_ages_that_the_population_lacks_are_named():
    with pytest.raises(InputError, match="no age bin covers ages 25-64"):
        select_strata(Population.read(people(["0TO24", "65UP"])), (0, 99), EVERYONE, "Function 'f'")
    with pytest.warns(DataWarning, match="covers only 65-99"):
        select_strata(Population.read(people(["65UP"])), (30, 99), EVERYONE, "Function 'f'")
    with pytest.warns(DataWarning, match="not split by age"):
        select_strata(Population.read(people(["0TO99"])), (30, 99), EVERYONE, "Function 'f'")
    with pytest.raises(InputError, match="Split it by sex"):
        select_strata(Population.read(people()), (0, 99), ("male", "all", "all"), "Function 'f'")


def test_99_takes_in_everyone_older():
    strata, _, shares = select_strata(Population.read(people(["95-99", "100+"])), (95, 99), EVERYONE, "f")
    assert shares.tolist() == [1, 1]
    np.testing.assert_array_equal(rate_weights(strata, rates([(85, 99, 0.1)]), "f"), [[1, 1]])


def test_each_group_takes_the_most_specific_rate():
    strata = Population.read(people(["0TO99"] * 2, Race=["BLACK", "WHITE"])).strata
    table = rates([("", 0.1), ("Black", 0.3)], ["Race", "Value"])
    with pytest.warns(DataWarning, match="but not white"):
        weights = rate_weights(strata, table, "f")
    assert (table.values @ weights).tolist() == [[0.3, 0.1]]


def test_rates_that_cannot_be_paired_are_named():
    strata = Population.read(people()).strata
    with pytest.raises(InputError, match="no age bin covers ages 18-24"):
        rate_weights(strata, rates([(0, 17, 0.1), (25, 99, 0.2)]), "Function 'f'")
    with pytest.raises(InputError, match="none for everyone"):
        rate_weights(strata, rates([("F", 0.1), ("M", 0.2)], ["Sex", "Value"]), "Function 'f'")
    both = Population.read(people(Sex="F", Race="Black")).strata
    with pytest.raises(InputError, match="both apply"):
        rate_weights(
            both, rates([("F", "", 0.1), ("", "Black", 0.2)], ["Sex", "Race", "Value"]), "Function 'f'"
        )


def test_rates_above_one():
    columns = ["Endpoint", "Value"]
    with pytest.raises(InputError, match="probably per 100,000"):
        rates([("Mortality, All Cause", 8.2)], columns)
    assert rates([("Mortality, All Cause", 820)], columns, per=100_000).values.item() == pytest.approx(0.0082)
    assert rates([("Work Loss Days", 2.2)], columns).values.item() == 2.2
    with pytest.raises(InputError, match="percentage"):
        rates([("Asthma symptoms", 10.7)], columns, kind="prevalence")


def test_one_table_holds_several_endpoints_and_kinds():
    rows = [("HA, Asthma", "Incidence", 0.002), ("Asthma", "Prevalence", 0.1), ("Asthma", "Incidence", 0.01)]
    read = Rates.read(pd.DataFrame(rows, columns=["Health Effect", "Type", "Value"]))
    for each in (read, Rates.read(read.to_frame())):
        found = [each.find("HA  Asthma"), each.find("asthma", "prevalence"), each.find("asthma")]
        assert [table.values.item() for table in found] == [0.002, 0.1, 0.01]


def test_moving_people_and_rates_together_keeps_the_cases():
    crosswalk = Crosswalk.from_table(
        pd.DataFrame({"source": ["a", "a", "b"], "target": [1, 2, 2], "share": [0.4, 0.6, 1]})
    )
    population = Population.read(pd.DataFrame({"cell": ["a", "b"], "population": [1000, 10]}))
    moved = Rates.read(pd.DataFrame({"cell": ["a", "b"], "rate": [0.01, 0.5]})).regrid(
        crosswalk, population=population
    )
    assert population.regrid(crosswalk).counts.ravel() == pytest.approx([400, 610])
    assert (population.regrid(crosswalk).counts * moved.tables[0].values).sum() == pytest.approx(15)
    with pytest.warns(DataWarning, match="10 people"):
        population.regrid(Crosswalk.from_table(pd.DataFrame({"source": ["a"], "target": [1]})))


def test_the_last_bin_of_rates_is_weighted_by_everyone_older_too():
    rates = Rates.read(pd.DataFrame({"cell": ["a", "b"], "ages": "85+", "rate": [0.1, 0.3]}))
    people = {"cell": ["a", "b", "b"], "ages": ["85-99", "85-99", "100+"], "population": [20, 10, 10]}
    crosswalk = Crosswalk.from_labels(pd.Index(["a", "b"]), ["east", "east"])
    moved = rates.regrid(crosswalk, population=Population.read(pd.DataFrame(people)))
    assert moved.find(None).values.item() == pytest.approx(0.2)  # 20 people at each rate
