import pytest

from epifit.base.errors import DataWarning, InputError
from epifit.base.pollutants import gas
from epifit.base.units import convert, normalise, warn_of_ozone_unit

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "unit", ["µg/m³", "μg m⁻³", "UG/M^3", "ug/m3 LC", "Micrograms/cubic meter (LC)", "mcg/m3"]
)
def test_spellings_of_one_unit(unit):
    assert normalise(unit) == "ug/m3"


@pytest.mark.parametrize(
    ("pollutant", "grams_per_mole"), [("Ozone", 48), ("no2", 46), ("meanso2", 64.06), ("CO", 28)]
)
@pytest.mark.parametrize(("celsius", "litres_per_mole"), [(0, 22.414), (25, 24.465)])
def test_a_gas_follows_the_molar_volume_of_an_ideal_gas(pollutant, grams_per_mole, celsius, litres_per_mole):
    options = {"pollutant": pollutant, "temperature": celsius}
    assert convert(1, "ppb", "ug/m3", **options) == pytest.approx(grams_per_mole / litres_per_mole, rel=5e-4)
    assert convert(grams_per_mole, "mg/m3", "ppm", **options) == pytest.approx(litres_per_mole, rel=5e-4)


def test_thinner_air_holds_less():
    assert convert(2, "ppb", "ug/m3", pollutant="o3", pressure=101.325 / 2) == convert(
        1, "ppb", "ug/m3", pollutant="o3"
    )


def test_scaling_needs_no_gas_and_no_unit_means_no_conversion():
    assert convert([0.07], "Parts per million", "ppb") == pytest.approx([70])
    assert convert([3], None, "ppb") == convert([3], "°C", "°C") == [3]


@pytest.mark.parametrize(
    ("unit", "options", "message"),
    [
        ("ug/m3", {"pollutant": "pm25"}, "Particles have no mixing ratio"),
        ("pbb", {}, "not a known unit"),
        ("ug/m3", {"pollutant": "o3", "temperature": 298}, "in °C"),
        ("ug/m3", {"pollutant": "o3", "pressure": 1013}, "in kPa"),
    ],
)
def test_impossible_conversions_are_refused(unit, options, message):
    with pytest.raises(InputError, match=message):
        convert(1, "ppb", unit, **options)


def test_a_gas_is_known_only_by_a_name_that_leaves_no_doubt():
    names = ("O3_8h", "Nitrogen dioxide (NO2)", "no2_o3", "no_2", "co_2", "co2", "pm25_no_smoke")
    assert [gas(name) for name in names] == ["o3", "no2", None, "no2", None, None, None]


def test_ozone_whose_size_contradicts_its_unit():
    with pytest.warns(DataWarning, match="looks like ppm"):
        warn_of_ozone_unit([0.03, 0.05], "ppb", pollutant="ozone")
    with pytest.warns(DataWarning, match="looks like ppb"):
        warn_of_ozone_unit([30, float("nan")], "ppm", pollutant="O3")
    warn_of_ozone_unit([30, 50], "ppb", pollutant="o3")
    warn_of_ozone_unit([0.03], "ppb", pollutant="so2")
