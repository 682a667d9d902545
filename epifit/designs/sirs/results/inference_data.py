"""Draws as ArviZ data, under ArviZ 0.x and 1.x alike."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import numpy as np

from epifit.base import limits
from epifit.base.options import whole_number
from epifit.designs.sirs.equations.parameters import GROUPS, NAMES, PER_MILLION
from epifit.designs.sirs.results.predictions import check_draws_of_rows, new_admissions
from epifit.designs.sirs.sampling.posterior import Posterior

LOO_DRAWS = 1000
# Under the limit, since ArviZ copies the log likelihood several times.
_DEFAULT_VALUES = limits.SIRS_SIMULATED // 2


@contextmanager
def quiet_arviz() -> Iterator[ModuleType]:
    """ArviZ without its notices and warnings. The fit gives its own, which say what to do."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        import arviz

        yield arviz


def by_draw(values: np.ndarray, **labels: Any) -> Any:
    """An xarray array of [chain, draw, ...]. `labels` name the further axes, and may renumber the draws."""
    import xarray as xr

    coordinates = {"chain": range(values.shape[0]), "draw": range(values.shape[1]), **labels}
    return xr.DataArray(values, coordinates, dims=list(coordinates))


def container(**groups: Mapping[str, Any]) -> Any:
    """Groups of named arrays as an InferenceData under ArviZ 0.x, and as a DataTree since."""
    import xarray as xr

    datasets = {name: xr.Dataset(arrays) for name, arrays in groups.items()}
    with quiet_arviz() as arviz:
        return (
            arviz.InferenceData(**datasets)
            if arviz.__version__.startswith("0.")
            else xr.DataTree.from_dict(datasets)
        )


def inference_data(posterior: Posterior, *, draws: int | None, seed: int) -> Any:
    """Every draw of the parameters and coefficients, and what some of them imply for each fitted row."""
    drawn = posterior.draws
    variables = {name: by_draw(drawn.parameters[..., at].copy()) for at, name in enumerate(NAMES)}
    for group, regression, own in zip(GROUPS, posterior.design.regressions, drawn.coefficients, strict=True):
        terms = {f"{group}_term": regression.term_names}
        variables[f"{group}_coefficients"] = by_draw(PER_MILLION * own, **terms)
    statistics = {name: by_draw(values.copy()) for name, values in drawn.statistics.items()}
    if draws is None:
        draws = min(LOO_DRAWS, _DEFAULT_VALUES // len(posterior.design.rows))
    draws = whole_number("draws", draws, least=0)
    of_rows = _groups_of_rows(posterior, draws, seed) if draws else {}
    return container(posterior=variables, sample_stats=statistics, **of_rows)


def _groups_of_rows(posterior: Posterior, draws: int, seed: int) -> dict[str, dict[str, Any]]:
    """They keep the same draws of every chain, under the numbers that those have in the posterior."""
    import xarray as xr

    design, (chains, length, _) = posterior.design, posterior.draws.parameters.shape
    kept = np.linspace(0, length, np.clip(draws // chains, 1, length), endpoint=False).astype(int)
    chosen = np.add.outer(length * np.arange(chains), kept).ravel()
    check_draws_of_rows(design, len(chosen))
    row, shape = range(len(design.rows)), (chains, len(kept), -1)
    simulated = new_admissions(posterior, chosen, seed)
    log_likelihood = posterior.stacked(chosen, posterior.log_likelihood, float)
    arrays = {
        "log_likelihood": by_draw(log_likelihood.reshape(shape), draw=kept, row=row),
        "posterior_predictive": by_draw(simulated.reshape(shape), draw=kept, row=row),
        "observed_data": xr.DataArray(design.admissions.astype(np.int32), {"row": row}),
    }
    labels = {name: ("row", column.to_numpy()) for name, column in design.labels().items()}
    return {group: {"admissions": array.assign_coords(labels)} for group, array in arrays.items()}
