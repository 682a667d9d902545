"""Fitting each subgroup with the bases and contrasts of the whole."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from epifit.base.errors import DataWarning, EpifitError, InputError, listed, warn
from epifit.designs.checks.parts import warn_of_checks
from epifit.designs.checks.scope import current_scope, scoped
from epifit.designs.shared.rows import Predictors, Selection
from epifit.results.fit import Fit, checks_of
from epifit.running.recording import recorded_warnings
from epifit.terms.variables import Labels

Fitted = TypeVar("Fitted")
DesignFit = TypeVar("DesignFit", bound=Fit)
MOST_GROUPS = 200


def fit_whole_and_groups(
    fit: Callable[..., DesignFit],
    selection: Selection,
    predictors: Predictors,
    *,
    interactions: bool,
    by: str | None,
) -> DesignFit:
    """Call `fit(rows, terms, dropped=)` on the selected rows, then on those of each level of `by`."""
    rows = selection.rows
    terms = predictors.learn_terms(rows, interactions=interactions)
    whole = fit(rows, terms, dropped=selection.dropped)
    if by is None:
        return with_warnings_given(whole)
    labels = selection.variables.labels(by)
    groups = fit_groups(by, labels, selection.kept, lambda mask: fit(rows[mask[rows]], terms, dropped={}))
    return with_warnings_given(replace(whole, groups=groups))


def with_warnings_given(fit: DesignFit) -> DesignFit:
    """The finished fit, once the checks of it and of its subgroups have had their say."""
    warn_of_checks(checks_of(fit), {name: checks_of(group) for name, group in fit.groups.items()})
    return fit


def fit_groups(
    by: str, labels: Labels, kept: np.ndarray, fit: Callable[[np.ndarray], Fitted]
) -> dict[str, Fitted]:
    """Call `fit` with the mask of each level among the kept rows. A level that fails is named and left out."""
    codes = np.unique(labels.codes[kept])
    if len(codes) > MOST_GROUPS:
        raise InputError(f"by: '{by}' has {len(codes):,} values, more than {MOST_GROUPS}. Group them first.")
    if codes[0] < 0:
        count = np.count_nonzero(kept & (labels.codes < 0))
        warn(f"{count:,} rows have no '{by}': they count in all, but in no subgroup.", DataWarning)
    fits = {}
    warned: dict[tuple[str, type[Warning]], dict[str, None]] = {}
    for code in codes[codes >= 0]:
        name = labels.label(code)
        if name == "all":
            raise InputError(
                f"by: '{by}' has a value 'all', which names the whole. Rename it or filter it out."
            )
        try:
            with recorded_warnings() as caught, scoped(current_scope().divided(len(codes))):
                fits[name] = fit(labels.codes == code)
        except EpifitError as error:
            warn(f"Subgroup {by} = {name} is left out. {error}", DataWarning)
            continue
        for warning in caught:
            warned.setdefault((str(warning), type(warning)), {})[name] = None
    for (text, category), names in warned.items():  # unnamed, a warning would seem to be about the whole
        warn(f"Subgroup {by} = {listed(names)}: {text}", category)
    return fits
