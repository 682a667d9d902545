"""Each form of string in EPA's function sets, through a table and a run, against Python's own arithmetic."""

import math
from statistics import NormalDist
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from epifit import InputError
from impact import Population, Rates, RateTable, Surface, on_grid, read_functions

BETA, SE, A, B, C = 0.02, 0.004, 0.3, 0.8, 7.0
CELLS = pd.Index([1, 2, 3], name="cell")
STRATA = pd.DataFrame({"start_age": [0, 50], "end_age": [49, 99]})
RNG = np.random.default_rng(0)
PEOPLE, SHARES = RNG.uniform(1e3, 9e3, (3, 2)), RNG.uniform(0.05, 0.2, (3, 2))
RATES = RNG.uniform(1e-5, 9e-5, (3, 2))
BEFORE = np.array([[6.5], [8.0], [13.0]]) * RNG.lognormal(0, 0.2, (3, 4))
AFTER = BEFORE * RNG.uniform(0.6, 1.05, (3, 4))


def log_linear(x):
    return 1 - math.exp(-x)


def logistic(x, rate):
    return 1 - 1 / ((1 - rate) * math.exp(x) + rate)


def risk(level, v):
    return 1 + A * (1 - math.exp(-B * (level - v.b) ** 0.7))


ENDS = {
    "Incidence*POP": lambda v: v.i * v.n,
    "Incidence*POPULATION*A": lambda v: v.i * v.n * A,
    "Incidence*POP*A*B": lambda v: v.i * v.n * A * B,
    "Incidence*POP*(1-A)": lambda v: v.i * v.n * (1 - A),
    "Incidence*POP*(1-Prevalence)": lambda v: v.i * v.n * (1 - v.p),
    "A*POP": lambda v: A * v.n,
    "A*POP*B": lambda v: A * v.n * B,
    "A*POP*Prevalence": lambda v: A * v.n * v.p,
    "Prevalence*POP": lambda v: v.p * v.n,
}
STARTS = {
    "(1-(1/EXP(Beta*DELTAQ)))": lambda v: log_linear(v.b * v.d),
    "(1-(1/EXP(Beta*A*DELTAQ)))": lambda v: log_linear(v.b * A * v.d),
    "(1-(1/EXP(Beta*B*DELTAQ)))": lambda v: log_linear(v.b * B * v.d),
    "(1-EXP(-Beta*DELTAQ))": lambda v: log_linear(v.b * v.d),
    "(1-(1/((1-Incidence)*EXP(Beta*DELTAQ)+Incidence)))": lambda v: logistic(v.b * v.d, v.i),
    "(1-(1/((1-Incidence)*EXP(Beta*A*DELTAQ)+Incidence)))": lambda v: logistic(v.b * A * v.d, v.i),
    "(1-(1/((1-Incidence*A)*EXP(Beta*B*DELTAQ)+Incidence*A)))": lambda v: logistic(v.b * B * v.d, v.i * A),
    "(1-(1/((1-A)*EXP(Beta*DELTAQ)+A)))": lambda v: logistic(v.b * v.d, A),
    "(1-(1/((1-Prevalence)*EXP(Beta*A*DELTAQ)+Prevalence)))": lambda v: logistic(v.b * A * v.d, v.p),
    "(1-(1/EXP(Beta*(MAX(Q1,C)-MAX(Q0,C)))))": lambda v: log_linear(v.b * (max(v.q1, C) - max(v.q0, C))),
    "Beta*DELTAQ": lambda v: v.b * v.d,
    "Beta*C*DELTAQ/B": lambda v: v.b * C * v.d / B,
    "(A-(A/((1-A)*EXP(Beta*DELTAQ)+A)))": lambda v: A * logistic(v.b * v.d, A),
    "if ((Q1<C) or (Q1>12)) then Result :=0 else Result := (1-EXP(-Beta*DELTAQ))": (
        lambda v: 0 if v.q1 < C or v.q1 > 12 else log_linear(v.b * v.d)
    ),
    "(1-(1+A*(1-EXP(-B*POW(Q0-Beta,0.7))))/(1+A*(1-EXP(-B*POW(Q1-Beta,0.7)))))": (
        lambda v: 1 - risk(v.q0, v) / risk(v.q1, v)
    ),
}


def run(rows, statistic, before, after, **surface):
    table = pd.DataFrame(rows, columns=["Function", "Baseline Function"]).assign(
        **{"Pollutant": "PM2.5", "Endpoint": "e", "Metric Statistic": statistic, "A": A, "B": B, "C": C},
        **{"Beta": BETA, "Distribution Beta": "Normal", "Parameter 1 Beta": SE},
    )
    return on_grid(
        read_functions(table),
        baseline={"pm25": Surface(CELLS, before, **surface)},
        control={"pm25": Surface(CELLS, after, **surface)},
        population=Population(CELLS, STRATA, PEOPLE),
        incidence=Rates(
            [RateTable(CELLS, STRATA, RATES, time_basis="annual" if statistic == "Mean" else "daily")]
        ),
        prevalence=Rates([RateTable(CELLS, STRATA, SHARES, kind="prevalence")]),
        draws=20,
    ).summary


def total(start, end, before, after, beta=BETA):
    places = (
        SimpleNamespace(b=beta, q1=q1, q0=q0, d=q1 - q0, n=n, i=i, p=p)
        for cell in range(3)
        for n, i, p in zip(PEOPLE[cell], RATES[cell], SHARES[cell], strict=True)
        for q1, q0 in zip(before[cell], after[cell], strict=True)
    )
    return sum(start(v) * end(v) for v in places)


@pytest.mark.filterwarnings("ignore:.*(these days only|implausible)")
@pytest.mark.parametrize(("statistic", "shift"), [("Mean", 0), ("None", 4)])
def test_every_form(statistic, shift):
    pairs = [(start, list(ENDS)[(i + shift) % len(ENDS)]) for i, start in enumerate(STARTS)]
    days = slice(1) if statistic == "Mean" else slice(None)
    surface = {} if statistic == "Mean" else {"dates": np.datetime64("2020-02-27") + np.arange(4)}
    air = BEFORE[:, days], AFTER[:, days]
    found = run([(f"{start}*{end}", end) for start, end in pairs], statistic, *air, **surface)
    ends = [BETA + SE * NormalDist().inv_cdf(p) for p in (0.025, 0.975)]
    for (start, end), row in zip(pairs, found.itertuples(), strict=True):
        terms = STARTS[start], ENDS[end], *air
        expected = [total(*terms), *sorted(total(*terms, beta) for beta in ends)]
        assert_allclose([row.cases, row.lower, row.upper], expected, rtol=1e-9, err_msg=start)
        assert row.baseline == pytest.approx(total(lambda v: 1, *terms[1:]))


@pytest.mark.parametrize("change", ["DELTAQ", "(Q1-Q0)", "(MAX(Q1,0)-MAX(Q0,0))"])
def test_a_daily_row_on_a_mean_counts_it_for_every_day(change):
    air = BEFORE[:, :1], AFTER[:, :1]
    found = run([(f"(1-EXP(-Beta*{change}))*Incidence*POP", None)], "None", *air)
    once = total(STARTS["(1-EXP(-Beta*DELTAQ))"], ENDS["Incidence*POP"], *air)
    assert found["cases"].item() == pytest.approx(365 * once)


@pytest.mark.parametrize("change", ["(MAX(Q1,C)-MAX(Q0,C))", "MIN(DELTAQ,2)", "LN(Q1/Q0)", "Q1"])
def test_a_curved_daily_row_on_a_mean_is_refused(change):
    with pytest.raises(InputError, match="the effect at the mean is not the mean effect"):
        run([(f"Beta*{change}*Incidence*POP", None)], "None", BEFORE[:, :1], AFTER[:, :1])


def test_a_bare_constant_counts_once_a_cell():
    with pytest.warns(Warning, match="never uses Beta"):
        found = run([("2", "5")], "Mean", BEFORE[:, :1], AFTER[:, :1])
    assert found[["cases", "baseline"]].to_numpy().tolist() == [[pytest.approx(6), pytest.approx(15)]]
