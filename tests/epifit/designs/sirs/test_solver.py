from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from epifit.designs.sirs.equations.epidemic import Epidemic, Settings

PARAMETERS = np.array([0.74, 0.15, 0.3, 0.55, 0.33, 0.05])
DAYS = 40


def random_epidemic(areas, **settings):
    random = np.random.default_rng(0)
    people = 1e5 * np.exp(random.normal(0, 0.01, (2, areas, DAYS)).cumsum(axis=-1))
    return Epidemic(
        1.0 * (random.random((areas, DAYS)) < 0.4), people, Settings(**{"warm_up": 14} | settings)
    )


def every_cell(epidemic):
    return epidemic.cells(*np.indices(epidemic.population.shape).reshape(3, -1))


def by_scipy(epidemic, area):
    """The paper's equations in numbers of people, a day at a time: [group, day] prevalence, warm-up included."""
    beta0, alpha_ac, alpha_aa, sigma, gamma, omega = PARAMETERS
    settings, people = epidemic.settings, epidemic.population[:, area]

    def slope(t, state, closed, n):
        s, i, r = state.reshape(3, 2)
        force = beta0 * np.array([[sigma if closed else 1, alpha_ac], [alpha_ac, alpha_aa]]) @ (i / n)
        return np.concatenate([omega * r - force * s, force * s - gamma * i, gamma * i - omega * r])

    shares = [
        1 - settings.initial_infected - settings.initial_immune,
        settings.initial_infected,
        settings.initial_immune,
    ]
    state, prevalence = np.outer(shares, people[:, 0]), []
    for closed, day in [
        *((c, 0) for c in epidemic.closed[area, : settings.warm_up]),
        *zip(epidemic.closed[area], range(DAYS), strict=True),
    ]:
        state[0] += people[:, day] - state.sum(axis=0)
        solved = solve_ivp(
            slope,
            (0, 1),
            state.ravel(),
            args=(closed, people[:, day]),
            method="DOP853",
            rtol=1e-12,
            atol=1e-9,
        )
        state = solved.y[:, -1].reshape(3, 2)
        prevalence.append(state[1] / people[:, day])
    return np.array(prevalence).T


@pytest.mark.parametrize(
    "settings", [{}, {"initial_infected": 0.03, "initial_immune": 0.4, "window": 7, "warm_up": 6}]
)
def test_prevalence_matches_scipy_at_tight_tolerance(settings):
    epidemic = random_epidemic(9, **settings)
    window, warm_up = epidemic.settings.window, epidemic.settings.warm_up
    for area in (0, 8):  # in the first and the second block of lanes
        daily = by_scipy(epidemic, area)
        expected = np.mean(
            [daily[:, warm_up - back : warm_up - back + DAYS] for back in range(window)], axis=0
        )
        for steps, tolerance in ((2, 2e-5), (32, 1e-9)):
            ours = (
                epidemic.refined(steps).prevalence(PARAMETERS[None], every_cell(epidemic)).reshape(2, 9, DAYS)
            )
            assert_allclose(ours[:, area], expected, rtol=tolerance)


def test_halving_the_step_cuts_the_error_sixteenfold():
    epidemic = random_epidemic(1)
    exact = by_scipy(epidemic, 0)[:, 14:]
    errors = [np.abs(epidemic.refined(steps).infected(PARAMETERS)[:, 0] - exact).max() for steps in (2, 4, 8)]
    assert all(13 < coarse / fine < 19 for coarse, fine in pairwise(errors))


def test_people_are_conserved_and_newcomers_are_susceptible():
    epidemic = random_epidemic(11)
    people = epidemic.states(PARAMETERS) * epidemic.population[:, None]
    assert people.min() > 0
    assert_allclose(people.sum(axis=1), epidemic.population, rtol=1e-13)
    infected_at_night = epidemic.infected(PARAMETERS) * epidemic.population
    assert_allclose(people[:, 1, :, 1:], infected_at_night[..., :-1], rtol=1e-13)


def test_unmixed_groups_settle_at_the_textbook_equilibrium():
    # With no closures and no mixing, I = (1 - gamma/beta) × omega / (gamma + omega).
    epidemic = Epidemic(np.zeros((1, 2000)), np.ones((2, 1, 2000)), Settings())
    settled = epidemic.infected(np.array([0.8, 0, 0.5, 0.3, 0.25, 0.05]))[:, 0, -1]
    assert_allclose(settled, (1 - 0.25 / np.array([0.8, 0.4])) * 0.05 / 0.3, rtol=1e-10)


@pytest.mark.parametrize("settings", [{}, {"steps_per_day": 3, "window": 1, "warm_up": 0}])
def test_the_adjoint_matches_finite_differences(settings):
    epidemic = random_epidemic(10, **settings)
    cells = every_cell(epidemic)[::3].copy()
    weights = np.random.default_rng(1).standard_normal(len(cells))
    steps = 1e-6 * np.eye(6)
    expected = (
        (epidemic.prevalence(PARAMETERS + steps, cells) - epidemic.prevalence(PARAMETERS - steps, cells))
        @ weights
        / 2e-6
    )
    assert_allclose(epidemic.gradient(PARAMETERS, cells, weights), expected, rtol=1e-6)
