"""Impact runs on a simulated grid the size of EPA's 12 km one, against plain pandas and NumPy.

usage: python benchmarks/grid_impact.py [annual] [daily] [scaling]     (default: annual and daily)
"""

import multiprocessing
import sys

import numpy as np
import pandas as pd
from timing import best_of, parser, peak_memory, show, sized

import impact
from impact.functions.base import workings_of
from impact.functions.distributions import stream
from impact.people.rates import RateTable

COLUMNS, ROWS = sized((396, 246), toy=(10, 10))
DAYS, DRAWS = 365, 100
AGES = [0, 5, 10, 15, 20, 25, 30, 35, 45, 55, 65, 75, 80, 85]
STRING = "(1-(1/EXP(Beta*DELTAQ)))*Incidence*POP"


def people(rng: np.random.Generator, columns: int = COLUMNS) -> dict:
    cells = pd.MultiIndex.from_product([range(1, columns + 1), range(1, ROWS + 1)], names=["Column", "Row"])
    strata = pd.DataFrame({"start_age": AGES, "end_age": [*np.subtract(AGES[1:], 1), 99]})
    shape = (len(cells), len(strata))
    rates = 2e-4 * np.exp(0.07 * np.array(AGES)) * rng.lognormal(0, 0.2, shape)
    column, row = (cells.get_level_values(level) for level in (0, 1))
    return {
        "population": impact.Population(cells, strata, rng.lognormal(4.5, 1.3, shape)),
        "incidence": impact.Rates([RateTable(cells, strata, rates)]),
        "aggregate": pd.Series((column - 1) * 10 // columns * 5 + (row - 1) * 5 // ROWS, index=cells),
    }


def annual_inputs(columns: int = COLUMNS) -> tuple[list[dict], dict]:
    rng = np.random.default_rng(0)
    inputs = people(rng, columns)
    cells = inputs["population"].cells
    baseline = rng.lognormal(2, 0.3, len(cells))
    inputs["baseline"] = {"pm25": impact.Surface(cells, baseline)}
    inputs["control"] = {"pm25": impact.Surface(cells, baseline * rng.uniform(0.7, 1, len(cells)))}
    common = {"pollutant": "pm25", "time_basis": "annual"}
    return [{"name": f"f{i}", "beta": 0.004 + 0.0005 * i, "se": 0.002, **common} for i in range(20)], inputs


def with_pandas(functions: list[impact.CoefficientFunction], tables: dict[str, pd.DataFrame]) -> np.ndarray:
    """Merge once, then evaluate the formula on the merged rows for each function and draw. Totals only."""
    rows = tables["population"].merge(tables["rates"], on=["Column", "Row", "start_age"])
    rows = rows.merge(tables["air"], on=["Column", "Row"])
    delta, events = rows["baseline"] - rows["control"], rows["value"] * rows["population"]
    return np.array(
        [
            [
                ((1 - 1 / np.exp(beta * delta)) * events).sum()
                for beta in workings_of(function).sample(DRAWS, stream(0, function.name))[:, 0]
            ]
            for function in functions
        ]
    )


def annual() -> None:
    fields, inputs = annual_inputs()
    functions = [impact.CoefficientFunction(**each) for each in fields]
    strings = [impact.CustomFunction(function=STRING, **each) for each in fields]
    air = {side: inputs[side]["pm25"].values[:, 0] for side in ("baseline", "control")}
    tables = {
        "population": inputs["population"].to_frame()[["Column", "Row", "start_age", "population"]],
        "rates": inputs["incidence"].to_frame()[["Column", "Row", "start_age", "value"]],
        "air": pd.DataFrame(air, index=inputs["population"].cells).reset_index(),
    }
    print(f"Annual: {COLUMNS * ROWS:,} cells, {len(AGES)} age bins, 20 functions, {DRAWS} draws, 50 regions")
    ours, result = best_of(3, lambda: impact.on_grid(functions, draws=DRAWS, **inputs))
    show("epifit, by cell, region and age", ours)
    as_strings, _ = best_of(3, lambda: impact.on_grid(strings, draws=DRAWS, **inputs))
    show("epifit, the functions as BenMAP strings", as_strings, ours=ours)
    show("epifit, 1,000 draws", best_of(2, lambda: impact.on_grid(functions, **inputs))[0], ours=ours)
    seconds, totals = best_of(1, lambda: with_pandas(functions, tables))
    show("pandas merge and evaluate, totals only", seconds, ours=ours)
    show("the same, against the strings", seconds, ours=as_strings)
    difference = np.abs(np.array([each.tally().draws[0] for each in result.values()]) - totals).max()
    print(f"Largest difference in any draw, over the largest total: {difference / totals.max():.1e}\n")


def daily() -> None:
    rng = np.random.default_rng(1)
    inputs = people(rng)
    cells = inputs["population"].cells
    baseline = rng.lognormal(2, 0.5, (len(cells), DAYS))
    control = baseline * rng.uniform(0.7, 1, (len(cells), 1))
    inputs |= {
        "baseline": {"pm25": impact.Surface(cells, baseline)},
        "control": {"pm25": impact.Surface(cells, control)},
    }
    function = impact.CoefficientFunction(
        name="f", pollutant="pm25", beta=0.001, se=0.0003, time_basis="daily"
    )

    def exponentials() -> None:
        # On one array that stays in the cache, with no arithmetic and no memory traffic.
        values, out = -0.001 * baseline[:82].ravel(), np.empty(82 * DAYS)
        for _ in range(len(cells) // 82 * DRAWS):
            np.exp(values, out=out)

    print(f"Daily: {len(cells):,} cells, {DAYS} days, one log-linear function, {DRAWS} draws")
    ours, _ = best_of(3, lambda: impact.on_grid(function, draws=DRAWS, **inputs))
    show("epifit", ours)
    show(f"NumPy, {baseline.size * DRAWS:.2e} exponentials alone", best_of(2, exponentials)[0], ours=ours)
    print(f"Peak memory, with {2 * baseline.nbytes / 1e9:.2f} GB of surfaces: {peak_memory():.2f} GB\n")


def scaling() -> None:
    print("Scaling: the annual run on more cells")
    first = None
    for times in (1, 10):
        fields, inputs = annual_inputs(COLUMNS * times)
        functions = [impact.CoefficientFunction(**each) for each in fields]
        seconds, _ = best_of(2, lambda: impact.on_grid(functions, draws=DRAWS, **inputs))  # noqa: B023
        show(f"{COLUMNS * ROWS * times:,} cells, peak {peak_memory():.2f} GB", seconds, ours=first)
        first = first or seconds


if __name__ == "__main__":
    parts = {"annual": annual, "daily": daily, "scaling": scaling}
    options = parser(__doc__)
    options.add_argument("parts", nargs="*", default=sized(["annual", "daily"], toy=list(parts)))
    for part in options.parse_args().parts:
        # Each in a process of its own, so that its peak memory is its own.
        process = multiprocessing.get_context("fork").Process(target=parts[part])
        process.start()
        process.join()
        if process.exitcode:
            sys.exit(process.exitcode)
