"""The experts' distributions against the summaries of EPA's 15,000 random draws in Tables E-3 and E-5."""

import numpy as np
import pytest

from impact.functions.base import workings_of
from impact.functions.library import function, search
from impact.functions.library.catalogue import read_data
from impact.functions.library.experts import beliefs_of

GRID = (np.arange(20_000) + 0.5) / 20_000
EPA_DRAWS = 15_000

# Mean, standard deviation and quartiles, times 100,000. A digit picks the range, from the lowest.
CONDITIONAL = {
    "B1": (1217, 897, 200, 1195, 2090),
    "B2": (1290, 813, 489, 1187, 2068),
    "D1": (884, 305, 671, 899, 1108),
    "E1": (1975, 591, 1577, 1986, 2376),
    "G1": (996, 181, 873, 996, 1123),
    "I1": (1240, 458, 905, 1244, 1575),
    "K1": (394, 175, 278, 398, 520),
    "K2": (689, 350, 452, 698, 937),
    "L1": (985, 511, 582, 999, 1391),
    "L2": (953, 544, 567, 991, 1389),
}
UNCONDITIONAL = {
    "A1": (1518, 773, 944, 1483, 2051),
    "B1": (1195, 901, 195, 1167, 2075),
    "B2": (1262, 827, 464, 1159, 2042),
    "C1": (1193, 466, 870, 1189, 1509),
    "D1": (838, 354, 623, 875, 1092),
    "E1": (1967, 619, 1575, 1989, 2381),
    "F1": (937, 268, 727, 924, 1092),
    "F2": (1144, 292, 951, 1091, 1387),
    "G1": (697, 480, 0, 892, 1062),
    "H1": (870, 662, 406, 702, 1302),
    "I1": (1181, 523, 845, 1214, 1559),
    "J1": (962, 567, 525, 902, 1329),
    "K1": (139, 215, 0, 0, 298),
    "K2": (237, 382, 0, 0, 489),
    "L1": (739, 613, 1, 727, 1250),
    "L2": (934, 549, 531, 964, 1371),
}


def belief(label):
    return beliefs_of(f"pm25-expert-{label[0].lower()}")[int(label[1]) - 1]


def check_against(printed, coefficients):
    """Within 3.5 standard errors of EPA's sampling, and the rounding of its figures."""
    ours = 1e5 * coefficients
    mean, sd, *quartiles = printed
    error = 3.5 / np.sqrt(EPA_DRAWS)
    assert (ours.mean(), ours.std()) == pytest.approx((mean, sd), abs=error * sd)
    for p, quartile in zip((0.25, 0.5, 0.75), quartiles, strict=True):
        low, high = np.quantile(ours, p + error * np.sqrt(p * (1 - p)) * np.array([-1, 1]))
        assert low - 1 <= quartile <= high + 1


@pytest.mark.parametrize("label", CONDITIONAL)
def test_distribution_given_causality(label):
    check_against(CONDITIONAL[label], belief(label).conditional(GRID))


@pytest.mark.parametrize("label", UNCONDITIONAL)
def test_draws_with_the_chance_of_no_effect(label):
    draws = workings_of(function(f"pm25-expert-{label[0].lower()}")).sample(5000, 1)
    check_against(UNCONDITIONAL[label], draws[:, 2 * int(label[1]) - 2])


def test_point_estimates_match_table_e1():
    names = search(author="expert")["name"]
    assert len(names) == 12
    slopes = np.concatenate([workings_of(function(name)).central[::2] for name in names])
    printed = read_data("experts.csv")
    # Table E-1 gives K's means before the chance of no effect.
    expected = printed["printed_beta"] * np.where(printed["name"] == "pm25-expert-k", 0.35, 1)
    np.testing.assert_allclose(slopes, expected, rtol=0.015)


def log_rr(expert, baseline, control, parameters):
    effect = workings_of(expert).effect({"PM2.5": np.array([baseline]).T}, {"PM2.5": np.array([control]).T})
    return effect(np.atleast_2d(parameters))[..., 0]


def test_the_baseline_chooses_the_slope_and_a_knot_belongs_to_the_lower_range():
    expert = function("pm25-expert-f")
    low, high = workings_of(expert).central[::2]
    found = log_rr(expert, [3.0, 7.0, 7.5, 40.0], [2.0, 5.0, 5.5, 39.0], workings_of(expert).central)
    np.testing.assert_allclose(found[0], [low, 2 * low, 2 * high, high])


def test_expert_ks_weights_round_to_those_of_section_e113():
    slope, threshold, upper_slope, _ = workings_of(function("pm25-expert-k")).sample(10_000, 2).T
    causal = slope != 0
    assert np.array_equal(causal, upper_slope != 0)
    kinds = [
        ~causal,
        causal & (threshold == 0),
        causal & (threshold > 0) & (threshold < 5),
        causal & (threshold > 5),
    ]
    assert np.mean(kinds, axis=1) == pytest.approx([0.65, 0.18, 0.14, 0.04], abs=0.006)


def test_expert_ks_point_estimate_averages_over_the_thresholds():
    expert = function("pm25-expert-k")
    baseline, control = [4.0, 8.0, 12.0, 20.0], [1.0, 3.0, 11.0, 2.0]
    each_threshold = np.tile(workings_of(expert).central, (len(GRID), 1))
    each_threshold[:, 1] = belief("K1").threshold(GRID)
    point = log_rr(expert, baseline, control, workings_of(expert).central)[0]
    np.testing.assert_allclose(
        point, log_rr(expert, baseline, control, each_threshold).mean(axis=0), rtol=1e-6
    )
    # From 8 down to 3: all 5 with no threshold, a mean of 4.6 with a low one, and 0.9 with a high one.
    assert point[1] == pytest.approx(workings_of(expert).central[0] * (0.5 * 5 + 0.4 * 4.6 + 0.1 * 0.9))
