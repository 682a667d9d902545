"""The exact binomial model in PyMC, and its sampling by NUTS.

The Laplace approximation and the pilot run only choose the coordinates here. They make the posterior of the free
variables nearly a standard normal, and the Jacobian is accounted for, so they cannot bias the result.
"""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from epifit.designs.sirs.equations.likelihood import CEILING, GroupRegression
from epifit.designs.sirs.equations.parameters import GROUPS, NAMES, PER_MILLION
from epifit.designs.sirs.sampling import operation
from epifit.designs.sirs.sampling.collapsed import Advance, Draws, Pilot
from epifit.designs.sirs.sampling.laplace import EXTINCT, Quadratic
from epifit.designs.sirs.sampling.numpy_backend import numpy_backend

# Takes a group's name, its linear predictor, and the function that makes a valid probability of one.
Likelihood = Callable[[str, Any, Callable[[Any], Any]], None]

_STATISTICS = ("lp", "diverging", "energy", "tree_depth", "n_steps", "step_size", "acceptance_rate")


def build_model(pilot: Pilot, likelihood: Likelihood | None = None) -> pm.Model:
    """The model, with `likelihood` in place of the binomial if it is given."""
    design = pilot.marginal.design
    groups = list(zip(GROUPS, design.regressions, pilot.marginal.quadratics, strict=True))
    with pm.Model(coords={f"{group}_term": each.term_names for group, each, _ in groups}) as model:
        scores = pm.Flat("parameter_scores", shape=len(NAMES))
        point, log_jacobian = operation.from_scores(pilot.proposal, scores)
        pm.Potential("prior", design.priors.log_density(point) + log_jacobian)
        parameters = pt.exp(point)
        for at, name in enumerate(NAMES):
            pm.Deterministic(name, parameters[at])
        prevalence = operation.prevalence(design, parameters)
        for group, regression, quadratic in groups:
            predictor = _predictor(group, quadratic, prevalence[regression.rows], design.priors.prevalence)
            valid = partial(valid_probability, regression)
            if likelihood is None:
                counts, people = np.array([regression.admissions, regression.population], dtype=np.int64)
                pm.Binomial(f"{group}_admissions", n=people, p=valid(predictor), observed=counts)
            else:
                likelihood(group, predictor, valid)
    return model


def _predictor(group: str, quadratic: Quadratic, prevalence: Any, prevalence_prior: str) -> Any:
    """Coefficients as their approximate conditional mean plus scores times their spread."""
    scores = pm.Flat(f"{group}_scores", shape=len(quadratic.centre) + 1)
    weighted, mean = prevalence * quadratic.weights, prevalence.mean()
    coordinates = operation.on_basis(quadratic, weighted)
    information = pt.dot(prevalence, weighted) - pt.dot(coordinates, coordinates)
    score = pt.dot(prevalence, quadratic.linear) - pt.dot(coordinates, quadratic.centre)
    slope = (score + pt.sqrt(information) * scores[0]) / information
    others = quadratic.centre - slope * coordinates + scores[1:]
    # The prior is flat in slope × mean prevalence, or in slope × spread; this is its Jacobian in the scores.
    log_prior = pt.log(mean) - 0.5 * pt.log(information) if prevalence_prior == "mean" else 0.0
    pm.Potential(f"{group}_prior", pt.switch(mean > EXTINCT, log_prior, -np.inf))
    coefficients = pt.concatenate([slope[None], pt.dot(quadratic.to_coefficients, others)])
    pm.Deterministic(f"{group}_coefficients", PER_MILLION * coefficients, dims=f"{group}_term")
    return slope * prevalence + operation.on_rows(quadratic, others)


def valid_probability(regression: GroupRegression, predictor: Any) -> Any:
    """The predictor through the group's bent link."""
    # The exponent is bounded because a probability that underflows to zero has no gradient.
    bent = regression.bend * pt.exp(pt.minimum(pt.maximum(predictor / regression.bend - 1, -300.0), 0.0))
    return pt.minimum(pt.maximum(predictor, bent), CEILING)


def sample(
    pilot: Pilot, *, draws: int, tune: int, workers: int | None, random: np.random.Generator, advance: Advance
) -> Draws:
    """Run NUTS from where the pilot's chains stand."""
    chains, starts = len(pilot.positions), pilot.proposal.scores(pilot.positions)
    regressions = dict(zip(GROUPS, pilot.marginal.design.regressions, strict=True))
    sizes = {f"{group}_scores": len(each.term_names) for group, each in regressions.items()}
    initial = [
        {"parameter_scores": start, **{name: random.standard_normal(size) for name, size in sizes.items()}}
        for start in starts
    ]

    def binomial(group: str, predictor: Any, valid: Callable[[Any], Any]) -> None:
        # The density of pm.Binomial in one node, where PyTensor would make fifty passes over the rows.
        pm.Potential(f"{group}_admissions", operation.log_likelihood(regressions[group], predictor))

    with _running(), build_model(pilot, binomial):
        trace = pm.sample(
            draws=draws,
            tune=tune,
            chains=chains,
            cores=min(workers or os.cpu_count() or 1, chains),
            step=pm.NUTS(target_accept=0.85, scaling=np.ones(len(NAMES) + sum(sizes.values()))),
            initvals=initial,
            random_seed=int(random.integers(2**31)),
            progressbar=False,
            compute_convergence_checks=False,
            callback=lambda trace, draw: advance(1),
        )
    posterior = trace["posterior"]
    if (posterior.sizes["chain"], posterior.sizes["draw"]) != (chains, draws):
        raise KeyboardInterrupt  # PyMC swallows an interrupt and returns what it has
    return Draws(
        np.stack([posterior[name].to_numpy() for name in NAMES], axis=-1),
        tuple(posterior[f"{group}_coefficients"].to_numpy() / PER_MILLION for group in GROUPS),
        {name: trace["sample_stats"][name].to_numpy() for name in _STATISTICS},
    )


@contextmanager
def _running() -> Iterator[None]:
    """PyMC on the NumPy backend, without its log, and with interrupts passed on."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with np.errstate(all="ignore"), numpy_backend():
            yield
    except ValueError as error:
        if "Not enough samples" in str(error):  # how PyMC reports an interrupt during tuning
            raise KeyboardInterrupt from None
        raise
    finally:
        logger.setLevel(level)
