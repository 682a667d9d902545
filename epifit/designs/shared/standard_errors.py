"""The options `errors`, `cluster` and `hac_lags`, checked against each other."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from epifit.base import limits
from epifit.base.choices import Errors
from epifit.base.errors import InputError, check_choice
from epifit.base.options import whole_number
from epifit.terms.variables import as_list


@dataclass(frozen=True)
class StandardErrors:
    """How a fit's standard errors are to be computed."""

    kind: Errors
    cluster: list[str]
    hac_lags: int | None

    @classmethod
    def of(
        cls,
        errors: Errors | None,
        cluster: str | Sequence[str] | None,
        hac_lags: int | None = None,
        *,
        choices: Any = Errors,
    ) -> "StandardErrors":
        """Naming `cluster` or `hac_lags` implies their kind. `choices` is the `Literal` of a design's kinds."""
        if not errors and cluster:
            errors = "cluster"
        elif not errors:
            errors = "model" if hac_lags is None else "hac"
        check_choice("errors", errors, choices)
        if (errors == "cluster") != bool(cluster):
            raise InputError(
                'errors = "cluster" and cluster go together. Name the column to cluster by, or drop both.'
            )
        if hac_lags is not None:
            if errors != "hac":
                raise InputError('hac_lags applies only with errors = "hac".')
            hac_lags = whole_number("hac_lags", hac_lags, least=0)
            limits.check_limit(
                "hac_lags", hac_lags, limits.LAG_DAYS, "Residuals rarely correlate beyond weeks."
            )
        return cls(errors, as_list(cluster), hac_lags)
