"""The design of a meta-regression, remembered so that it can be rebuilt for new places."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import linalg

from epifit.base.errors import InputError, listed, suggest
from epifit.solvers.rank import choose_basis, inexact_sizes, products_of


@dataclass(frozen=True)
class FeatureCoding:
    """Each feature's levels (None for a number), and the means at which the columns are centred."""

    levels: dict[str, tuple[str, ...] | None]
    centre: np.ndarray
    whiten: np.ndarray
    """Maps the centred columns to uncorrelated ones, so that powers and units do not harm the arithmetic."""

    @classmethod
    def learn(cls, features: pd.DataFrame) -> "FeatureCoding":
        levels: dict[str, tuple[str, ...] | None] = {}
        for name, values in features.items():
            if values.nunique(dropna=False) == 1:
                raise InputError(f"The feature '{name}' is the same in every study. Leave it out.")
            is_number = pd.api.types.is_numeric_dtype(values)
            levels[str(name)] = None if is_number else tuple(sorted(set(map(str, values))))
        plain = cls(levels, np.empty(0), np.empty((0, 0)))
        columns = plain._columns(features)
        return cls(levels, columns.mean(axis=0), _whitening(columns, [name for name, _ in plain.terms]))

    @property
    def terms(self) -> list[tuple[str, str]]:
        """The feature and the label of each column after the intercept."""
        return [
            (name, label)
            for name, levels in self.levels.items()
            for label in ([name] if levels is None else [f"{name}[{level}]" for level in levels[1:]])
        ]

    @property
    def to_original(self) -> np.ndarray:
        """Maps the design's coefficients to the intercept where all features are zero, and their slopes."""
        to_original = linalg.block_diag(1, self.whiten)
        to_original[0, 1:] = -self.centre @ self.whiten
        return to_original

    def design(self, features: pd.DataFrame) -> np.ndarray:
        """An intercept, then the centred and whitened columns."""
        return np.column_stack(
            [np.ones(len(features)), (self._columns(features) - self.centre) @ self.whiten]
        )

    def _columns(self, features: pd.DataFrame) -> np.ndarray:
        columns = [np.empty((len(features), 0))]
        for name, levels in self.levels.items():
            if name not in features:
                raise InputError(f"The feature '{name}' is not given. {suggest(name, features.columns)}")
            values = features[name]
            if levels is None:
                numbers = pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan)
                unusable = ~np.isfinite(numbers)
                columns.append(numbers[:, None])
            else:
                unusable = (values.isna() | ~values.astype(str).isin(levels)).to_numpy()
                columns.append(values.astype(str).to_numpy()[:, None] == np.array(levels[1:]))
            if unusable.any():
                wanted = "a number" if levels is None else "one of the levels in the fit"
                raise InputError(
                    f"The feature '{name}' is missing or unusable for {listed(features.index[unusable])}. "
                    f"Give {wanted} for each."
                )
        return np.hstack(columns).astype(float)


def _whitening(columns: np.ndarray, names: list[str]) -> np.ndarray:
    """Weights that make the centred columns uncorrelated, with unit variance. A redundant feature is refused."""
    if not names:
        return np.empty((0, 0))
    # The intercept stays among the columns, to take up the rounding of their means.
    design = np.column_stack([np.ones(len(columns)), columns - columns.mean(axis=0)])
    basis = choose_basis(
        design.T @ design,
        partial(products_of, design),
        terms=["intercept", *names],
        offsets=np.r_[0, inexact_sizes(columns)] * np.sqrt(len(design)),
    )
    if redundant := [name for column, name in enumerate(names, 1) if column not in basis.kept]:
        raise InputError(
            f"The feature '{redundant[0]}' adds nothing to those before it in these {len(design)} studies. "
            "Leave it out."
        )
    weights = basis.weights(basis.order[1:])[1:]
    triangle = np.linalg.qr(design[:, 1:] @ weights, mode="r") / np.sqrt(len(design))
    return linalg.solve_triangular(triangle, weights.T, trans="T").T
