"""Filters that keep a model's rows when its exposures change."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from epifit.terms.exposure import Exposure, lag_range


def all_of(where: str | None, conditions: Iterable[str]) -> str:
    """A filter with more conditions."""
    stated = [f"({where})"] if where else []
    return " and ".join([*stated, *conditions])


def is_measured(name: str, lags: Any) -> str:
    """The condition that a column has a value at all of these lags."""
    return f"not is_missing({_mean(name, lags)})"


def below_as_where(
    options: Mapping[str, Any], exposures: Mapping[str, Exposure], *, keep: Collection[str] = ()
) -> dict[str, Any]:
    """The options with `below` written as a filter on these exposures' lags, except for those to `keep`."""
    rest = dict(options)
    below = rest.pop("below", None) or {}
    if kept := {name: limit for name, limit in below.items() if name in keep}:
        rest["below"] = kept
    conditions = [
        f"{_mean(name, exposures[name].lags)} < {float(limit)!r}"
        for name, limit in below.items()
        if name not in keep
    ]
    if conditions:
        rest["where"] = all_of(rest.get("where"), conditions)
    return rest


def _mean(name: str, lags: Any) -> str:
    first, last = lag_range(lags)
    return f"lag(`{name}`, {first}, {last})"
