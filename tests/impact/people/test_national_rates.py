import numpy as np
import pytest

from impact.people.national_rates import national_rates, transcribed_rates


def rate(endpoint, age, kind="incidence"):
    table = national_rates().find(endpoint, kind)
    return table.values[0, (table.strata["start_age"] <= age) & (age <= table.strata["end_age"])].item()


def test_all_cause_rates_match_the_manuals_second_printing_in_table_d3():
    per_100 = [100 * rate("Mortality, All Cause", age) for age in (1, 18, 25, 35, 45, 55, 65, 75, 85)]
    printed = [0.020, 0.078, 0.107, 0.173, 0.405, 0.862, 1.797, 4.628, 13.580]
    assert per_100 == pytest.approx(printed, abs=0.0005)


@pytest.mark.parametrize(
    ("endpoint", "age", "daily"),
    [("Lower Respiratory Symptoms", 10, 0.0012), ("Minor Restricted Activity Days", 40, 0.02137)],
)
def test_yearly_rates_are_365_times_the_daily_ones_of_appendix_e(endpoint, age, daily):
    assert rate(endpoint, age) / 365 == pytest.approx(daily, rel=1e-4)


def test_remainders_are_the_differences_of_table_d5_per_person():
    assert rate("HA, All Cardiovascular (less Myocardial Infarctions)", 70) == pytest.approx(
        0.03131 - 0.00575
    )
    assert rate("HA, Chronic Lung Disease (less Asthma)", 90) == pytest.approx(0.01306 - 0.00243)


def test_prevalence_is_a_share_as_in_table_d10():
    assert rate("Asthma", 17, "prevalence") == pytest.approx(0.107)
    assert rate("Asthma", 18, "prevalence") == pytest.approx(0.0719)


@pytest.mark.parametrize(
    ("part", "whole"),
    [
        ("Mortality, Chronic Lung", "Mortality, Respiratory"),
        ("Mortality, Ischemic Heart Disease", "Mortality, Non-Accidental"),
        ("HA, Pneumonia", "HA, All Respiratory"),
        ("HA, Ischemic Heart Disease", "HA, All Cardiovascular"),
        ("Emergency Room Visits, Asthma", "Emergency Room Visits, Respiratory"),
    ],
)
def test_a_cause_is_never_more_common_than_one_that_includes_it(part, whole):
    assert np.all(national_rates().find(part).values <= national_rates().find(whole).values)


def test_cardiopulmonary_rates_are_withheld_because_they_break_that_rule():
    oldest = transcribed_rates().query("start_age == 85").set_index("endpoint")["value"]
    assert oldest["Mortality, Cardiopulmonary"] < oldest["Mortality, Ischemic Heart Disease"]
    assert national_rates().find("Mortality, Cardiopulmonary") is None
