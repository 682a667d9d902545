"""A natural spline for tens of millions of rows, where SciPy's evaluation would be most of a fit's time."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from epifit.running.compiled import kernel
from epifit.terms.splines import natural_basis

_BATCH = 1_024


def fill_natural_spline(
    x: np.ndarray, knots: Sequence[float], bounds: Sequence[float], out: np.ndarray
) -> None:
    """Write the transpose of `natural_spline(x, knots, bounds)` into `out`. No x may be missing."""
    _evaluate(x, *_pieces(tuple(knots), tuple(bounds)), out)


@lru_cache(maxsize=64)
def _pieces(knots: tuple[float, ...], bounds: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Where each cubic is centred, and its coefficients by [column, piece, power]. The end pieces are straight."""
    spline = natural_basis(knots, bounds)
    origins = np.r_[bounds[0], np.unique([*knots, *bounds])].astype(float)
    powers = np.stack(
        [spline(origins, nu=nu).T / factorial for nu, factorial in enumerate((1, 1, 2, 6))], axis=-1
    )
    powers[:, [0, -1], 2:] = 0
    return origins, np.ascontiguousarray(powers)


@kernel(fastmath={"contract"})
def _evaluate(x: np.ndarray, origins: np.ndarray, powers: np.ndarray, out: np.ndarray) -> None:
    pieces, offsets = np.empty(_BATCH, dtype=np.uint64), np.empty(_BATCH)
    for start in range(0, len(x), _BATCH):
        batch = x[start : start + _BATCH]
        for i in range(len(batch)):
            pieces[i], offsets[i] = 0, batch[i] - origins[0]
        for piece in range(1, len(origins)):
            origin = origins[piece]
            for i in range(len(batch)):
                pieces[i] += np.uint64(batch[i] >= origin)
                offsets[i] = batch[i] - origin if batch[i] >= origin else offsets[i]
        for j in range(len(powers)):
            column, own = out[j, start : start + _BATCH], powers[j]
            for i in range(len(batch)):
                k, t = pieces[i], offsets[i]
                column[i] = own[k, 0] + t * (own[k, 1] + t * (own[k, 2] + t * own[k, 3]))
