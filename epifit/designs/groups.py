"""Fitting each subgroup with the bases and contrasts of the whole."""

import warnings
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from epifit.errors import DataWarning, EpifitError, InputError, listed
from epifit.recording import recorded_warnings
from epifit.terms.variables import Labels

Fitted = TypeVar("Fitted")
MOST_GROUPS = 200


def fit_groups(
    by: str, labels: Labels, kept: np.ndarray, fit: Callable[[np.ndarray], Fitted]
) -> dict[str, Fitted]:
    """Call `fit` with the mask of each level among the kept rows. A level that fails is named and left out."""
    codes = np.unique(labels.codes[kept])
    if len(codes) > MOST_GROUPS:
        raise InputError(f"by: '{by}' has {len(codes):,} values, more than {MOST_GROUPS}. Group them first.")
    if codes[0] < 0:
        count = np.count_nonzero(kept & (labels.codes < 0))
        warnings.warn(
            f"{count:,} rows have no '{by}': they count in all, but in no subgroup.",
            DataWarning,
            stacklevel=3,
        )
    fits = {}
    warned: dict[tuple[str, type[Warning]], dict[str, None]] = {}
    for code in codes[codes >= 0]:
        name = labels.label(code)
        if name == "all":
            raise InputError(
                f"by: '{by}' has a value 'all', which names the whole. Rename it or filter it out."
            )
        try:
            with recorded_warnings() as caught:
                fits[name] = fit(labels.codes == code)
        except EpifitError as error:
            warnings.warn(f"Subgroup {by} = {name} is left out. {error}", DataWarning, stacklevel=3)
            continue
        for warning in caught:
            warned.setdefault((str(warning), type(warning)), {})[name] = None
    for (text, category), names in warned.items():  # unnamed, a warning would seem to be about the whole
        warnings.warn(f"Subgroup {by} = {listed(names)}: {text}", category, stacklevel=3)
    return fits
