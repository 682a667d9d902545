"""The design of a meta-regression, remembered so that it can be rebuilt for new places."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epifit.errors import InputError, listed, suggest


@dataclass(frozen=True)
class FeatureCoding:
    """Each feature's levels (None for a number), and the means at which the columns are centred."""

    levels: dict[str, tuple[str, ...] | None]
    centre: np.ndarray

    @classmethod
    def learn(cls, features: pd.DataFrame) -> "FeatureCoding":
        levels = {
            name: None if pd.api.types.is_numeric_dtype(values) else tuple(sorted(set(map(str, values))))
            for name, values in features.items()
        }
        for name, values in features.items():
            if values.nunique(dropna=False) == 1:
                raise InputError(f"The feature '{name}' is the same in every study. Leave it out.")
        coding = cls(levels, cls(levels, np.zeros(1))._columns(features).mean(axis=0))
        coding._check_rank(features)
        return coding

    @property
    def terms(self) -> list[tuple[str, str]]:
        """The feature and the label of each column after the intercept."""
        return [
            (name, label)
            for name, levels in self.levels.items()
            for label in ([name] if levels is None else [f"{name}[{level}]" for level in levels[1:]])
        ]

    def design(self, features: pd.DataFrame) -> np.ndarray:
        """An intercept, then the centred columns."""
        return np.column_stack([np.ones(len(features)), self._columns(features) - self.centre])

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

    def _check_rank(self, features: pd.DataFrame) -> None:
        design = self.design(features)
        design /= np.linalg.norm(design, axis=0)
        for width, (name, _) in enumerate(self.terms, start=2):
            if np.linalg.matrix_rank(design[:, :width], tol=1e-8) < width:
                raise InputError(
                    f"The feature '{name}' adds nothing to those before it in these {len(design)} studies. "
                    "Leave it out."
                )
