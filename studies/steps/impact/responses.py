"""The response function that a `response` key names."""

from epifit.base.errors import InputError
from epifit.results.response import ResponseFunction
from studies.steps.context import Run


def named_response(run: Run, name: str) -> ResponseFunction:
    """The response function of the study's own "fit", or of a file."""
    if name != "fit":
        return ResponseFunction.load(run.input(name))
    if run.fit is None:
        raise InputError(
            'response = "fit" needs a [model] in the same study. Add one, or name a response.json.'
        )
    return run.fit.response()
