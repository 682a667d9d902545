"""Whether a few people carry a cohort's effect."""

from collections.abc import Callable

import numpy as np

from epifit.designs.checks.influence import Effects, Units, check_influence
from epifit.designs.cohort.likelihood import Hazards, PartialLikelihood
from epifit.designs.cohort.regression import CoxRegression
from epifit.designs.cohort.risk_sets import RiskSets
from epifit.results.verdicts import Checks


def check_cohort(
    regression: CoxRegression,
    effects: Effects,
    *,
    strata: np.ndarray,
    people: np.ndarray,
    label: Callable[[int], str],
) -> Checks:
    """Check a fit whose rows belong to these people, coded from 0. `label` names the person of a fitted row."""
    likelihood, follow_up = regression.likelihood, regression.follow_up
    # The linear predictor and one column for each effect stand for all the columns, which saves most of a pass.
    combined = np.vstack([regression.estimate.optimum.coefficients, regression.directions(effects.contrasts)])
    hazards = Hazards(
        PartialLikelihood(likelihood.sets, likelihood.columns @ combined.T), np.eye(len(combined))[0]
    )
    influence, information = (
        np.array([np.bincount(people, column) for column in by_row.T])
        for by_row in hazards.by_row(slice(1, None))
    )

    def without(left_out: np.ndarray) -> np.ndarray:
        rest = ~np.isin(people, left_out)
        sets = RiskSets(follow_up.entry[rest], follow_up.exit[rest], follow_up.event[rest], strata[rest])
        return regression.refitted(PartialLikelihood(sets, likelihood.columns[rest]))

    units = Units(
        singular="person",
        plural="people",
        influence=influence,
        information=information,
        outliers=np.zeros(influence.shape[1]),
        label=lambda person: label(int(np.argmax(people == person))),
        without=without,
        remedy=lambda _: (
            "Look for an error in their records. If their exposures are extreme but true, give the "
            "exposure a curve or take its log, and report the fit without them too."
        ),
    )
    return Checks({"influence": check_influence(units, effects)})
