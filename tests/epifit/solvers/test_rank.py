"""The rank check against exact ranks, found by elimination in whole numbers modulo a prime. All data are simulated."""

from functools import partial

import numpy as np
import pytest
from scipy import sparse

from epifit.solvers.matrix import ModelMatrix
from epifit.solvers.rank import choose_basis, products_of
from epifit.terms.confounders import Columns, confounder_columns
from epifit.terms.exposure import Exposure
from epifit.terms.formula import Numeric
from epifit.terms.variables import Labels

PRIME = 2**31 - 1


def exact_rank(gram):
    rows, rank = np.asarray(gram).astype(np.int64) % PRIME, 0
    while rows.any():
        row, column = np.argwhere(rows)[0]
        pivot = rows[row] * pow(int(rows[row, column]), -1, PRIME) % PRIME
        rows, rank = (rows - np.outer(rows[:, column], pivot)) % PRIME, rank + 1
    return rank


def built(terms, factors, random):
    """The model matrix with one exposure, and all the columns that it was given, by name."""
    rows = np.arange(len(factors["a"].codes))
    confounders = confounder_columns(terms, factors, {}, rows)
    exposure = Columns(random.integers(0, 50, (len(rows), 1)).astype(float), ["x"], ["x"])
    parts = [confounders.grouped, confounders.dense, exposure]
    given = sparse.hstack(
        [np.ones((len(rows), 1)), *(sparse.csr_array(each.matrix) for each in parts)], "csc"
    )
    names = ["Intercept", *(name for each in parts for name in each.names)]
    return ModelMatrix.build(confounders, exposure), given, names


def numeric(values):
    return Numeric(values[:, None].astype(float), Exposure())


def check_indicators(seed, size):
    random = np.random.default_rng(seed)
    a, month = random.integers(0, 41, size), random.integers(0, 4, size)
    degree = np.rint(random.normal(3 * month, 4))  # the first level is rare, and so are its neighbours
    factors = {"a": a, "region": a // 5, "month": month, "degree": degree, "day": random.integers(0, 7, size)}
    factors = {name: Labels.of(values) for name, values in factors.items()} | {"t": numeric(degree)}
    terms = [("t",), ("a",), ("region",), ("month", "degree"), ("month", "day"), ("day", "t")]
    matrix, given, _ = built(terms, factors, random)
    assert matrix.width == exact_rank((given.T @ given).toarray())
    assert not matrix.lost


@pytest.mark.parametrize(("size", "seeds"), [(400, 12), (5_000, 6), (75_000, 3)])
def test_crossed_and_nested_indicators_with_rare_levels_have_their_exact_rank(size, seeds):
    for seed in range(seeds):
        check_indicators(seed, size)


@pytest.mark.parametrize("years", [2, 3, 4, 5, 30])
def test_raw_powers_within_levels_have_their_exact_rank_and_map_back_to_their_columns(years):
    random = np.random.default_rng(years)
    a, year = random.integers(0, 3, 2_000), random.integers(2000, 2000 + years, 2_000)
    factors = {"a": Labels.of(a)} | {f"y{power}": numeric(year**power) for power in (1, 2, 3, 4)}
    terms = [("y1",), ("y2",), ("y3",), ("y4",), ("a",), ("a", "y1"), ("a", "y2")]
    matrix, given, names = built(terms, factors, random)
    # A polynomial has no more free coefficients than there are distinct years.
    assert matrix.width == min(years, 5) + 2 * min(years, 3) + 1
    assert bool(matrix.lost) == (years < 5)
    kept = given[:, [names.index(name) for name in matrix.names]].toarray()
    rebuilt = matrix.times(matrix.working(np.eye(matrix.width)))
    assert (np.abs(rebuilt - kept).max(axis=0) < 1e-8 * kept.max(axis=0)).all()
    lengths = np.sqrt(np.diag(matrix.gram()))
    assert np.linalg.cond(matrix.gram() / np.outer(lengths, lengths)) < 1e10


@pytest.mark.parametrize("width", [1, 5, 64, 65, 150])
def test_exactly_the_planted_copies_go_whatever_the_units(width):
    for seed in range(10):
        random = np.random.default_rng(seed)
        x = random.normal(size=(300, width))
        planted = np.r_[False, random.random(width - 1) < 0.3]
        for column in np.flatnonzero(planted):
            x[:, column] = x[:, :column] @ random.normal(size=column) / np.sqrt(column)
        x *= 10.0 ** random.integers(-60, 60, width)
        terms = [str(column) for column in range(width)]
        basis = choose_basis(x.T @ x, partial(products_of, x), terms=terms, offsets=np.zeros(width))
        assert basis.kept.tolist() == np.flatnonzero(~planted).tolist()
