import pytest

from epifit.base.pollutants import POLLUTANTS, gas, matching_pollutants, pollutant_key, pollutant_label


@pytest.mark.parametrize("key", POLLUTANTS)
def test_every_spelling_means_the_same_to_matching_labelling_and_conversion(key):
    pollutant = POLLUTANTS[key]
    for name in (key, key.upper(), pollutant.label, *map(str.title, pollutant.other_names)):
        assert (pollutant_key(name), pollutant_label(name)) == (key, pollutant.label)
        assert gas(name) == (key if pollutant.molar_mass else None)


def test_subscripts_are_digits_and_other_names_are_kept():
    assert [pollutant_key(name) for name in ("PM₂.₅", "O₃", "PM1.0")] == ["pm25", "o3", "pm1"]
    assert pollutant_label("black carbon") == "black carbon"


def test_an_exact_name_wins_over_other_spellings():
    names = ["o3", "ozone", "o3_8h", "no2"]
    assert matching_pollutants("ozone", names) == ["ozone"]
    assert matching_pollutants("Ozone", names) == ["o3", "ozone"]
    assert matching_pollutants("NOx", names) == []
