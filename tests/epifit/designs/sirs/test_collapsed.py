import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

import epifit
from epifit.designs.sirs.sampling import collapsed
from epifit.designs.sirs.sampling.marginal import Modes

SPREAD = np.array([0.8, 0.1, 0.3, 0.05, 0.5, 0.2])
BEND = 0.1


class Banana:
    """Independent normals, the second bent by the square of the first. The bend has unit Jacobian."""

    @staticmethod
    def straighten(points):
        return (points - np.outer(BEND * points[:, 0] ** 2, np.eye(6)[1])) / SPREAD

    def log_density(self, points):
        return np.nan_to_num(-0.5 * (self.straighten(points) ** 2).sum(axis=1), nan=-np.inf, neginf=-np.inf)

    def evaluate(self, points):
        return self.log_density(points), points.copy()

    def draw_coefficients(self, summaries, random):
        return (summaries,)


def test_the_chains_find_a_curved_density_and_leave_exact_draws_from_it_exact():
    random, target = np.random.default_rng(0), Banana()
    modes = Modes(target, np.zeros((1, 6)), np.diag(SPREAD**2))
    pilot = collapsed.run_pilot(modes, chains=40, tune=100, random=random, advance=lambda _: None)
    exact = SPREAD * random.standard_normal((4000, 6))
    exact[:, 1] += BEND * exact[:, 0] ** 2
    for start, steps in ((pilot, 300), (dataclasses.replace(pilot, positions=exact), 10)):
        draws = collapsed.sample(start, draws=steps, random=random, advance=lambda _: None)
        standard = target.straighten(np.log(draws.parameters).reshape(-1, 6))
        assert_allclose(standard.mean(axis=0), 0, atol=0.06)
        assert_allclose(np.cov(standard.T), np.eye(6), atol=0.1)
        # Each draw's coefficients come from its own state.
        assert_allclose(draws.coefficients[0], np.log(draws.parameters), atol=1e-12)


def test_the_proposal_map_inverts_and_has_the_jacobian_it_claims(fit):
    proposal = fit._posterior.pilot.proposal
    scores = 2 * np.random.default_rng(0).standard_normal((5, 6))
    points = proposal.points(scores)
    assert_allclose(proposal.scores(points), scores, atol=1e-8)
    steps = 1e-6 * np.eye(6)
    by_differences = [
        (proposal.points(each + steps) - proposal.points(each - steps)) / 2e-6 for each in scores
    ]
    assert_allclose(proposal.jacobian(scores[0])[:, :6], by_differences[0], atol=1e-7)
    assert np.ptp(np.linalg.slogdet(by_differences)[1] - proposal.log_jacobian(points)) < 1e-6


def test_the_simulated_truth_is_recovered(fit, truth):
    assert fit.diagnostics["converged"]
    table = fit.parameters.set_index("name")
    assert (((table["mean"] - [truth[name] for name in table.index]) / table["sd"]).abs() < 3).all()
    assert table.loc["sigma", "sd"] < 0.05
    for key, value in {
        ("child", "prevalence"): 80,
        ("adult", "prevalence"): 40,
        ("child", "pm25"): 0.05,
        ("adult", "pm25"): 0,
    }.items():
        assert abs(fit.summary.loc[key, "coefficient"] - value) < 3 * fit.summary.loc[key, "se"]
    assert fit.dispersion == pytest.approx(1, abs=0.1)
    assert fit.finding().startswith("Transmission of colds between children fell")
    unlearnt = dataclasses.replace(fit, diagnostics={**fit.diagnostics, "returns_prior": ["sigma"]})
    assert unlearnt.finding().startswith("The data say almost nothing of sigma")


@pytest.mark.filterwarnings("ignore::epifit.StatisticalWarning")
def test_the_seed_fixes_the_draws_whatever_the_order_of_rows_and_the_case_of_groups(data, quick):
    shuffled = data.sample(frac=1, random_state=0)
    shuffled["group"] = shuffled["group"].where(shuffled.index % 2 == 0, shuffled["group"].str.upper())
    first, again, other = (
        each._posterior.parameters for each in (quick(data), quick(shuffled), quick(data, seed=1))
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_short_chains_a_pinned_parameter_and_missing_intercepts_are_named(data, options):
    changes = {
        "confounders": None,
        "priors": {"omega": {"median": 0.05, "log_sd": 1e-4}},
        "draws": 60,
        "tune": 60,
    }
    with pytest.warns(epifit.EpifitWarning) as caught:
        fit = epifit.sirs(data, **options | changes)
    messages = " ".join(str(each.message) for each in caught)
    assert "THE CHAINS HAVE NOT CONVERGED" in messages and "NOT CONVERGED" in repr(fit)
    assert "ALMOST NOTHING of omega" in messages
    assert "Add C(area)" in messages
    assert fit.finding().startswith("The chains have not converged")
    assert fit.response().provenance["converged"] is False


def test_data_with_no_trace_of_colds_draw_sigma_to_one_under_the_prior_by_mean_but_not_the_default(
    data, quick
):
    noise = data.assign(admissions=np.random.default_rng(0).poisson(data["people"] * 2e-6))
    with pytest.warns(epifit.StatisticalWarning) as caught:
        fit = quick(noise, prevalence_prior="mean", draws=100, tune=100)
    assert "too weak" in fit.finding() and "Transmission of" not in fit.finding()
    assert "SIGMA IS DRAWN TO 1" in repr(fit)
    assert any("SIGMA IS DRAWN TO 1" in str(each.message) for each in caught)
    with pytest.warns(epifit.StatisticalWarning) as caught:
        fit = quick(noise, chains=4, draws=150, tune=150)
    assert np.log(fit._posterior.parameters[:, 3]).std() > 0.3  # the prior's is 0.5
    assert any("ALMOST NOTHING" in str(each.message) for each in caught)


def test_overdispersion_is_named(data, quick):
    wild = np.random.default_rng(0).poisson(
        data["admissions"] * np.random.default_rng(1).gamma(50, 1 / 50, len(data))
    )
    with pytest.warns(epifit.StatisticalWarning) as caught:
        quick(data.assign(admissions=wild))
    assert any("binomial intervals are too narrow" in str(each.message) for each in caught)


def test_priors_that_kill_the_epidemic_are_named(data, quick):
    priors = {
        "beta0": {"median": 0.05, "log_sd": 0.01},
        "gamma": {"median": 1, "log_sd": 0.01},
        "alpha_aa": {"log_sd": 0.1},
        "alpha_ac": {"log_sd": 0.1},
    }
    with pytest.raises(epifit.InputError, match="epidemic dies out"):
        quick(data, priors=priors)
