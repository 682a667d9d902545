"""Names of daily metrics, and the ratios between those of ozone."""

from epifit.base.errors import InputError
from epifit.base.names import loose
from epifit.base.pollutants import pollutant_key

# Typical ozone in each metric over its 8-hour daily maximum, from Table F-6 of BenMAP's manual: the
# national figures for the 24-hour mean and the 1-hour maximum, and California's for the 8-hour mean.
_OZONE_OVER_8_HOUR_MAX = {"8hourmax": 1.0, "24hourmean": 0.67, "1hourmax": 1.18, "8hourmean": 0.96}


def metric_key(metric: str) -> str:
    """One spelling of a metric: D8HourMax, 8HourMax and 8-hour maximum are the same."""
    key = loose(metric).replace("maximum", "max").replace("average", "mean").replace("avg", "mean")
    key = key[1:] if key[:1] == "d" and key[1:2].isdigit() else key
    return {"mda8": "8hourmax", "dailymean": "24hourmean"}.get(key, key.replace("hrm", "hourm"))


def ozone_ratio(pollutant: str, own: str | None, other: str, owner: str) -> float:
    """Typical ozone in a function's own metric over that in another."""
    ratios = [_OZONE_OVER_8_HOUR_MAX.get(metric_key(metric or "")) for metric in (own, other)]
    if pollutant_key(pollutant) != "o3" or ratios[0] is None or ratios[1] is None:
        raise InputError(
            f"{owner}: there is no standard ratio of {own or 'an unstated metric'} to {other} for {pollutant}. "
            "Give ratio, the typical value of the function's metric divided by that of the surface's."
        )
    return ratios[0] / ratios[1]
