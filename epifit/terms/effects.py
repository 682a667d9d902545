"""The stated effects of a model as weights on its exposure coefficients, and as exposures to fit again."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from epifit.terms.exposure import JOINT, Exposure
from epifit.terms.mixture import ExposureTerms


def effect_contrasts(terms: ExposureTerms) -> dict[str, np.ndarray]:
    """For each exposure, and then the joint effect of several, the basis at the end less that at the start."""
    starts = {basis.name: np.array(basis.start) for basis in terms.bases}
    ends = {basis.name: np.array(basis.start + basis.increment) for basis in terms.bases}
    moved = {name: starts | {name: ends[name]} for name in ends} | ({JOINT: ends} if len(ends) > 1 else {})
    return {effect: terms.steady(each) - terms.steady(starts) for effect, each in moved.items()}


def fixed_exposures(exposures: Mapping[str, Exposure], terms: ExposureTerms) -> dict[str, Exposure]:
    """The exposures with nothing left for other data to decide."""
    return {
        basis.name: replace(
            exposures[basis.name], curve=basis.curve, start=basis.start, increment=basis.increment
        )
        for basis in terms.bases
    }
