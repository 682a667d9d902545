"""The one table of pollutants' names, and the ways to match a name against it."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from epifit.base.errors import InputError
from epifit.base.names import loose


class Pollutant(NamedTuple):
    """`label` is the usual spelling, and BenMAP's. Gases have a molar mass, in g/mol."""

    label: str
    other_names: tuple[str, ...] = ()
    molar_mass: float | None = None


# Masses are from the standard atomic weights. NOx is weighed as NO2, by convention.
POLLUTANTS = {
    "pm25": Pollutant("PM2.5"),
    "pm10": Pollutant("PM10"),
    "o3": Pollutant("Ozone", ("ozone",), 47.997),
    "no2": Pollutant("NO2", ("nitrogen dioxide",), 46.005),
    "nox": Pollutant("NOx", ("nitrogen oxides", "oxides of nitrogen"), 46.005),
    "no": Pollutant("NO", ("nitric oxide",), 30.006),
    "so2": Pollutant("SO2", ("sulfur dioxide", "sulphur dioxide"), 64.058),
    "co": Pollutant("CO", ("carbon monoxide",), 28.010),
    "nh3": Pollutant("NH3", ("ammonia",), 17.031),
    "c6h6": Pollutant("Benzene", ("benzene",), 78.114),
    "hcho": Pollutant("Formaldehyde", ("formaldehyde",), 30.026),
}
MOLAR_MASS = {key: each.molar_mass for key, each in POLLUTANTS.items() if each.molar_mass is not None}

_CRITERIA = {"pm25", "pm10", "o3", "no2", "so2", "co"}
_KEYS = {loose(name): key for key, each in POLLUTANTS.items() for name in each.other_names}


def pollutant_key(pollutant: str) -> str:
    """One spelling of a pollutant: PM2.5 is pm25, and Ozone is o3."""
    plain = loose(pollutant)
    return _KEYS.get(plain, plain)


def pollutant_label(pollutant: str) -> str:
    """The usual spelling of a pollutant in the table, and any other name as it is."""
    known = POLLUTANTS.get(pollutant_key(pollutant))
    return pollutant if known is None else known.label


def matching_pollutants(wanted: str, names: Iterable[str]) -> list[str]:
    """The name itself if it is among the names, or else those that are other spellings of it."""
    alike = [name for name in names if pollutant_key(name) == pollutant_key(wanted)]
    return [wanted] if wanted in alike else alike


def gas(pollutant: str | None) -> str | None:
    """The formula of the gas that a name such as `Ozone`, `o3_8h` or `meanno2` stands for, if any.

    This says what the substance is, for its mass. It does not make two names the same exposure.
    """
    if pollutant is None:
        return None
    words = re.split(r"[\W_]+", re.sub(r"[_. ](?=\d(?![^\W_]))", "", pollutant.casefold()))  # NO_2 is not NO
    # As one word among several, "no" is more often English than chemistry.
    words = [loose(pollutant), *(word for word in words if word != "no")]
    bare = {re.sub(r"^(mean|max|avg|daily)|(mean|max|avg)$", "", word) for word in words}
    found = {pollutant_key(word) for word in bare} & MOLAR_MASS.keys()
    return found.pop() if len(found) == 1 else None


def check_pollutant(held: str | None, wanted: str | None, source: str) -> None:
    """Refuse values that are labelled as one of the criteria pollutants, and given as another."""
    keys = {pollutant_key(name or "") for name in (held, wanted)}
    if len(keys) == 2 and keys <= _CRITERIA:
        raise InputError(f"{source} holds {held}, but is given as '{wanted}'. Check which.")
