"""Whether two health functions count some of the same cases, or share their uncertainty."""

import numpy as np

from impact.functions.base import HealthFunction, workings_of
from impact.people.endpoints import same_endpoint
from impact.people.strata import EVERYONE, GROUPS


def same_people(one: HealthFunction, other: HealthFunction) -> bool:
    """Whether they have an age, a demographic group and a month in common."""
    groups = [(getattr(one, group), getattr(other, group)) for group in GROUPS]
    year = range(1, 13)
    return (
        max(one.ages[0], other.ages[0]) <= min(one.ages[1], other.ages[1])
        and all(a == b or EVERYONE in (a, b) for a, b in groups)
        and (one.among == other.among or one.prevalence != other.prevalence)
        and (
            "annual" in (one.time_basis, other.time_basis)
            or bool({*(one.months or year)} & {*(other.months or year)})
        )
    )


def overlap(one: HealthFunction, other: HealthFunction) -> bool:
    """Whether adding their results may count a case twice."""
    return same_endpoint(one.endpoint, other.endpoint) and same_people(one, other)


def same_coefficients(one: HealthFunction, other: HealthFunction) -> bool:
    """Whether they have one uncertain coefficient, as when a study is run for each of two age ranges."""
    first, second = workings_of(one), workings_of(other)
    if not np.array_equal(first.central, second.central):
        return False
    ours, theirs = first.sample(16, 0), second.sample(16, 0)
    return np.array_equal(ours, theirs) and bool(np.ptp(ours, axis=0).any())
