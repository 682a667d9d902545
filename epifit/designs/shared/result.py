"""What the fits of all the regression designs have in common."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from epifit.results.fit import Fit
from epifit.results.foreign.counterpart import Counterpart


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RegressionFit(Fit):
    """A `Fit` of one likelihood, as `finish` makes it. A design adds its own fields in a subclass."""

    errors: str
    confounders: str
    _redundant: list[str]
    _counterpart: Counterpart = field(default_factory=Counterpart)
    _group_variables: Mapping[str, str] = field(default_factory=dict)
    """For each subgroup, the variable that defines it."""


def group_variables(fit: Fit) -> Mapping[str, str]:
    """For each subgroup, the variable that defines it. Empty if the fit does not say."""
    return fit._group_variables if isinstance(fit, RegressionFit) else {}
