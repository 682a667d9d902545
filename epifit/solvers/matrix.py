"""A model matrix of full rank, with sparse indicators beside an orthonormal dense block."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack

from epifit.errors import InputError
from epifit.solvers.rank import independent_columns, redundant_exposure, spanning_columns, unexplained
from epifit.terms.confounders import Columns, ConfounderColumns

_DENSE_TOLERANCE = 1e-9
_SHORT_ROW, _FEW_ROWS = 6, 1_000_000


@dataclass(frozen=True)
class ModelMatrix:
    """Columns in the order: grouped confounders, intercept, dense confounders, exposures.

    The dense columns are `orthonormal @ triangle`, and fitting uses `orthonormal`, so neither units nor
    high powers harm the arithmetic. *Working* coefficients belong to those columns.
    """

    grouped: sparse.csr_array
    orthonormal: np.ndarray
    triangle: np.ndarray
    names: list[str]
    terms: list[str]
    exposure_width: int
    redundant: list[str]
    """The confounder columns left out."""
    support: np.ndarray
    """What penalised exposures' working columns lack of being orthonormal; zeros with no penalty."""

    @classmethod
    def build(
        cls,
        confounders: ConfounderColumns,
        exposures: Columns,
        *,
        penalties: Iterable[tuple[np.ndarray, int]] = (),
    ) -> "ModelMatrix":
        """Leave out redundant confounder columns, and refuse a redundant exposure.

        A penalty settles a curve where there are no data, as in a subgroup that never reaches the last knots.
        So rows that stand for `penalties` join the data while the columns are judged and made orthonormal.
        """
        grouped, others = confounders.grouped, confounders.dense
        rows, width = exposures.matrix.shape
        extra = np.vstack([np.empty((0, width)), *(_root(*each, exposures.matrix) for each in penalties)])
        matrix = np.zeros((rows + len(extra), 1 + len(others.names) + width), order="F")
        first = 1 + len(others.names)
        matrix[:rows, 0], matrix[:rows, 1:first] = 1, others.matrix
        matrix[:rows, first:], matrix[rows:, first:] = exposures.matrix, extra
        dense = Columns(
            matrix,
            ["Intercept", *others.names, *exposures.names],
            ["Intercept", *others.terms, *exposures.terms],
        )
        _refuse_huge(grouped, dense)
        every_name = grouped.names + dense.names
        while True:
            # On tall matrices the recursive QR is about twice as fast as the one behind scipy.linalg.qr.
            reflectors, blocks, _ = lapack.dgeqrt(min(32, *dense.matrix.shape), dense.matrix)
            triangle = np.triu(reflectors[: len(dense.names)])
            keep = _independent_of_earlier(triangle)
            first = len(keep) - width
            if keep.all():
                break
            if not keep[first:].all():
                column = first + int(np.argmin(keep[first:]))
                raise redundant_exposure(triangle.T @ triangle, column, keep, dense.terms)
            dense = dense.take(np.flatnonzero(keep))
        identity = np.eye(len(reflectors), len(triangle), order="F")
        orthonormal = lapack.dgemqrt(reflectors, blocks, identity, overwrite_c=True)[0]
        support = orthonormal[rows:, first:].T @ orthonormal[rows:, first:]

        def beside(part: Columns) -> "ModelMatrix":
            names = part.names + dense.names
            redundant = sorted(set(every_name) - set(names))
            terms = part.terms + dense.terms
            return cls(part.matrix, orthonormal[:rows], triangle, names, terms, width, redundant, support)

        return beside(grouped.take(beside(grouped)._needed_grouped()))

    def _needed_grouped(self) -> np.ndarray:
        """The grouped columns that add to the dense confounders. So a term gives up its reference level."""
        gram, count, first = self.gram(), self.grouped.shape[1], self.width - self.exposure_width
        gram[first:, first:] += self.support
        grouped, exposures = np.arange(count), np.arange(first, self.width)
        rest = unexplained(gram, np.arange(count, first), np.r_[grouped, exposures])
        keep = np.ones(self.width, dtype=bool)
        keep[:count] = spanning_columns(rest[:count, :count], scale=np.diag(gram)[:count])
        needed = np.flatnonzero(keep[:count])
        left = unexplained(rest, needed, np.arange(count, len(rest)))
        keep[first:] = independent_columns(left, scale=np.ones(len(left)))
        if not keep[first:].all():
            to_original = linalg.block_diag(np.eye(count), self.triangle)
            column = first + int(np.argmin(keep[first:]))
            raise redundant_exposure(to_original.T @ gram @ to_original, column, keep, self.terms)
        return needed

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.names)

    @cached_property
    def _products(self) -> sparse.csc_array | None:
        """Maps row weights to the grouped columns' products, flattened; None if it would be too large."""
        rows, count = self.grouped.shape
        lengths = np.diff(self.grouped.indptr)
        most = int(lengths.max(initial=0))
        if not 0 < most <= _SHORT_ROW or rows > _FEW_ROWS:
            return None
        used = np.arange(most) < lengths[:, None]
        columns, values = np.zeros((rows, most), dtype=np.int32), np.zeros((rows, most))
        columns[used], values[used] = self.grouped.indices, self.grouped.data
        first, second = np.triu_indices(most)
        products = values[:, first] * values[:, second] * np.where(first == second, 0.5, 1)
        cells = columns[:, first] * count + columns[:, second]
        starts = np.arange(0, cells.size + 1, len(first), dtype=np.int32)
        return sparse.csc_array((products.ravel(), cells.ravel(), starts), shape=(count * count, rows))

    @cached_property
    def _by_row(self) -> np.ndarray:
        """The dense columns as sparse products want them laid out."""
        return np.ascontiguousarray(self.orthonormal)

    def times(self, working: np.ndarray) -> np.ndarray:
        """X b."""
        count = self.grouped.shape[1]
        return self.grouped @ working[:count] + self.orthonormal @ working[count:]

    def transposed_times(self, values: np.ndarray) -> np.ndarray:
        """X' v."""
        return np.concatenate([self.grouped.T @ values, self.orthonormal.T @ values])

    def gram(self, weights: np.ndarray | None = None) -> np.ndarray:
        """X' W X."""
        grouped, dense = self.grouped, self.orthonormal
        if weights is not None:
            values = grouped.data * np.repeat(weights, np.diff(grouped.indptr))
            grouped = sparse.csr_array((values, grouped.indices, grouped.indptr), grouped.shape)
            dense = dense * np.sqrt(weights)[:, None]
        if weights is None or self._products is None:
            corner = (grouped.T @ self.grouped).toarray()
        else:
            half = (self._products @ weights).reshape(grouped.shape[1], -1)
            corner = half + half.T
        mixed = grouped.T @ self._by_row
        return np.block([[corner, mixed], [mixed.T, dense.T @ dense]])

    def squares(self) -> np.ndarray:
        """Each column's sum of squares, on the scale of the data."""
        return np.r_[(self.grouped**2).sum(axis=0), (self.triangle**2).sum(axis=0)]

    def group_sums(self, values: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """For each group code, the sum of its rows of X, each times its value."""
        summing = sparse.csr_array((values, (groups, np.arange(len(groups)))))
        return np.hstack([(summing @ self.grouped).toarray(), summing @ self._by_row])

    @property
    def exposure_triangle(self) -> np.ndarray:
        """Maps the exposure coefficients to their working ones."""
        return self.triangle[-self.exposure_width :, -self.exposure_width :]

    def original(self, working: np.ndarray) -> np.ndarray:
        """Working coefficients, or a matrix with one row for each, on the scale of the data."""
        count = self.grouped.shape[1]
        return np.concatenate([working[:count], linalg.solve_triangular(self.triangle, working[count:])])


def _refuse_huge(*parts: Columns) -> None:
    """A column whose squares overflow would pass for a redundant one."""
    for part in parts:
        values = part.matrix.data if isinstance(part.matrix, sparse.csr_array) else part.matrix
        if max(values.max(initial=0), -values.min(initial=0)) < 1e140:
            continue
        huge = ~(np.ones(part.matrix.shape[0]) @ abs(part.matrix) < 1e150)
        if huge.any():
            raise InputError(
                f"{part.terms[huge.argmax()]}: the values are too large to square. Rescale them."
            )


def _root(penalty: np.ndarray, rank: int, columns: np.ndarray) -> np.ndarray:
    """Rows whose cross-product is the penalty, scaled to weigh as much as the columns that it bears on."""
    values, vectors = linalg.eigh(penalty)
    weight = (columns[:, np.diag(penalty) > 0] ** 2).sum() / values.sum()
    return (vectors[:, -rank:] * np.sqrt(weight * np.maximum(values[-rank:], 0))).T


def _independent_of_earlier(triangle: np.ndarray) -> np.ndarray:
    """A mask of the columns that earlier ones do not span, at the full precision of a QR factor."""
    sizes = np.linalg.norm(triangle, axis=0)
    if len(triangle) == len(sizes) and (np.abs(np.diag(triangle)) > _DENSE_TOLERANCE * sizes).all():
        return np.ones(len(sizes), dtype=bool)
    keep = np.zeros(len(sizes), dtype=bool)
    spanned = np.zeros_like(triangle)
    for j, column in enumerate(triangle.T):
        for _ in range(2):  # Gram-Schmidt needs a second sweep to stay orthogonal
            column = column - spanned[:, :j] @ (spanned[:, :j].T @ column)
        if (left := np.linalg.norm(column)) > _DENSE_TOLERANCE * sizes[j]:
            keep[j], spanned[:, j] = True, column / left
    return keep
