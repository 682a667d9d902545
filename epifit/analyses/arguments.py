"""The check of a `design` argument, for the analyses that fit one several times."""

import inspect
from typing import Any

from epifit.base.errors import InputError, described
from epifit.results.fit import Fit


def check_design(design: Any) -> None:
    """Refuse anything but a function that fits a table's `exposures`, with its other options by name."""
    if not _is_design(design):
        raise InputError(
            f"design must be a function such as time_series or case_crossover, not "
            f"{described(design)}. Give that function itself, then the data and its options."
        )


def _is_design(design: Any) -> bool:
    try:
        signature = inspect.signature(design)
        given = signature.bind_partial("data", exposures={}).arguments
    except (TypeError, ValueError):
        return False
    gives = signature.return_annotation
    gives_no_fit = (
        inspect.isclass(gives) and gives not in (signature.empty, Any) and not issubclass(gives, Fit)
    )
    # The wrappers, such as fit_pooled, take a design themselves where the data should go.
    return "design" not in given and not gives_no_fit
