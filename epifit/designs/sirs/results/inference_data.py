"""Draws as ArviZ data, under ArviZ 0.x and 1.x alike."""

import warnings
from types import ModuleType
from typing import Any

from epifit.designs.sirs.equations.parameters import GROUPS, NAMES, PER_MILLION, PREVALENCE
from epifit.designs.sirs.sampling.posterior import Posterior


def arviz() -> ModuleType:
    """ArviZ, without the notice of its next version that 0.x gives on import."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz


def dataset(arrays: dict[str, Any], **labels: Any) -> Any:
    """An xarray data set of [chain, draw] arrays, or of (dimension, [chain, draw, label]) pairs."""
    import xarray as xr

    variables = {
        name: (("chain", "draw", array[0]), array[1].copy())
        if isinstance(array, tuple)
        else (("chain", "draw"), array.copy())
        for name, array in arrays.items()
    }
    chains, draws = next(iter(variables.values()))[1].shape[:2]
    return xr.Dataset(variables, coords={"chain": range(chains), "draw": range(draws), **labels})


def container(groups: dict[str, Any]) -> Any:
    """An InferenceData under ArviZ 0.x, and a DataTree since."""
    import xarray as xr

    if arviz().__version__.startswith("0."):
        return arviz().InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def posterior_dataset(posterior: Posterior) -> Any:
    """The six parameters and each group's coefficients, the latter per million people a day."""
    arrays: dict[str, Any] = {name: posterior.draws.parameters[..., at] for at, name in enumerate(NAMES)}
    labels = {}
    for group, regression, draws in zip(
        GROUPS, posterior.design.regressions, posterior.draws.coefficients, strict=True
    ):
        arrays[f"{group}_coefficients"] = (f"{group}_term", PER_MILLION * draws)
        labels[f"{group}_term"] = [PREVALENCE, *regression.matrix.names]
    return dataset(arrays, **labels)


def inference_data(posterior: Posterior) -> Any:
    return container(
        {"posterior": posterior_dataset(posterior), "sample_stats": dataset(posterior.draws.statistics)}
    )
