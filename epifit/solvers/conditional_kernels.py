"""Compiled loops of the conditional likelihood.

A *tile* holds sets of one size side by side: the first row of each, then the second of each, and so on.
Every inner loop then runs across sets, with no branch, so that it compiles to vector instructions.
`tiles` has a row (start, size, sets) for each, and a matrix has one row for each column of the model.
"""

import numpy as np

from epifit.compiled import kernel

_REORDER = {"reassoc", "contract"}  # not full fastmath, which would hide an overflow from the Newton core


@kernel
def interleave(codes: np.ndarray, first: np.ndarray, stride: np.ndarray, order: np.ndarray) -> None:
    """Write each entry's number at the next free place of its set. `first` is -1 for a set left out."""
    for entry in range(len(codes)):
        code = codes[entry]
        place = first[code]
        if place >= 0:
            order[place] = entry
            first[code] = place + stride[code]


@kernel
def subtract_first(matrix: np.ndarray, tiles: np.ndarray) -> None:
    """Take each set's first row from its others, in place. The first keeps its value, and counts as zero."""
    for j in range(len(matrix)):
        for t in range(len(tiles)):
            start, size, sets = tiles[t, 0], tiles[t, 1], tiles[t, 2]
            first = matrix[j, start : start + sets]
            for row in range(1, size):
                other = matrix[j, start + row * sets : start + (row + 1) * sets]
                for s in range(sets):
                    other[s] -= first[s]


@kernel(fastmath=_REORDER)
def predict(matrix: np.ndarray, tiles: np.ndarray, coefficients: np.ndarray, predictor: np.ndarray) -> None:
    """Add X b to `predictor`, then shift each set so that its largest is zero and nothing can overflow."""
    largest = np.empty(tiles[:, 2].max())
    for t in range(len(tiles)):
        start, size, sets = tiles[t, 0], tiles[t, 1], tiles[t, 2]
        later = predictor[start + sets : start + size * sets]
        for j in range(len(matrix)):
            x, coefficient = matrix[j, start + sets : start + size * sets], coefficients[j]
            for i in range(len(later)):
                later[i] += coefficient * x[i]
        tile = predictor[start : start + size * sets].reshape(size, sets)
        for s in range(sets):
            largest[s] = tile[0, s]
        for row in range(1, size):
            for s in range(sets):
                largest[s] = max(largest[s], tile[row, s])
        for row in range(size):
            for s in range(sets):
                tile[row, s] -= largest[s]


@kernel(fastmath=_REORDER)
def accumulate(
    matrix: np.ndarray,
    tiles: np.ndarray,
    counts: np.ndarray,
    shares: np.ndarray,
    totals: np.ndarray,
    gradient: np.ndarray,
    information: np.ndarray,
) -> float:
    """Add to the gradient and the information, and return Pearson's statistic.

    `shares` holds each row's relative risk, and leaves holding its share of its set. `totals` leaves
    with each set's events in its first row and its sum of relative risks in its second.
    """
    width, longest = len(matrix), (tiles[:, 1] * tiles[:, 2]).max()
    scratch, means = np.empty((width + 2) * longest), np.empty(longest)
    pearson, done = 0.0, 0
    for t in range(len(tiles)):
        start, size, sets = tiles[t, 0], tiles[t, 1], tiles[t, 2]
        length = size * sets
        y = counts[start : start + length].reshape(size, sets)
        p = shares[start : start + length].reshape(size, sets)
        events, risks = totals[0, done : done + sets], totals[1, done : done + sets]
        done += sets
        for row in range(size):
            for s in range(sets):
                events[s] += y[row, s]
                risks[s] += p[row, s]
        residuals = scratch[:length].reshape(size, sets)
        roots = scratch[length : 2 * length].reshape(size, sets)
        for row in range(size):
            for s in range(sets):
                p[row, s] /= risks[s]
                expected = events[s] * p[row, s]
                residuals[row, s] = y[row, s] - expected
                roots[row, s] = np.sqrt(expected)
                pearson += residuals[row, s] * residuals[row, s] / (expected + 1e-290)
        # Centring before multiplying, rather than subtracting two sums of products, keeps every digit.
        centred = scratch[2 * length : (width + 2) * length].reshape(width, length)
        for j in range(width):
            x, z = matrix[j, start : start + length].reshape(size, sets), centred[j].reshape(size, sets)
            for s in range(sets):
                means[s] = 0.0
            score = 0.0
            for row in range(1, size):
                for s in range(sets):
                    means[s] += p[row, s] * x[row, s]
                    score += residuals[row, s] * x[row, s]
            gradient[j] += score
            for s in range(sets):
                z[0, s] = -means[s] * roots[0, s]
            for row in range(1, size):
                for s in range(sets):
                    z[row, s] = (x[row, s] - means[s]) * roots[row, s]
        products = np.dot(centred, centred.T)
        for j in range(width):
            for k in range(width):
                information[j, k] += products[j, k]
    return pearson


@kernel
def case_less_referents(
    values: np.ndarray, tiles: np.ndarray, counts: np.ndarray, differences: np.ndarray, weights: np.ndarray
) -> int:
    """For each row with events, its value less the mean of its set's others, and its count. Returns how many."""
    sums, found = np.empty(tiles[:, 2].max()), 0
    for t in range(len(tiles)):
        start, size, sets = tiles[t, 0], tiles[t, 1], tiles[t, 2]
        x = values[start : start + size * sets].reshape(size, sets)
        y = counts[start : start + size * sets].reshape(size, sets)
        for s in range(sets):
            sums[s] = 0.0
        for row in range(size):
            for s in range(sets):
                sums[s] += x[row, s]
        others = 1 / (size - 1)
        for row in range(size):
            for s in range(sets):
                differences[found], weights[found] = x[row, s] - (sums[s] - x[row, s]) * others, y[row, s]
                found += y[row, s] > 0
    return found
