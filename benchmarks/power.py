"""Where the power formulas and simulation part, on Chicago's ozone: python benchmarks/power.py"""

import warnings

from timing import parser, sized

import epifit
from studies import example_path

WEATHER = "ns(temp, 6) + ns(lag(temp, 1, 3), 6) + ns(dptp, 3) + ns(lag(dptp, 1, 3), 3)"
SERIES = {"confounders": f"ns(time, 28) + C(weekday) + {WEATHER}"}
CROSSOVER = {"design": "case-crossover", "confounders": WEATHER}
SMALL = {"events": 150_000, "rr": 1.01}
CASES = {
    "Time series, small effect": SERIES | SMALL,
    "Time-stratified, small effect": CROSSOVER | SMALL,
    "Time series, RR 1.4 with 200 events": SERIES | {"events": 200, "rr": 1.4},
    "Time series, events peak in winter": SERIES | SMALL | {"baseline": "exp(cos(2 * pi * doy / 365))"},
    "Time-stratified, the same": CROSSOVER | SMALL | {"baseline": "exp(cos(2 * pi * doy / 365))"},
    "Symmetric referents, small effect": CROSSOVER | SMALL | {"referents": "symmetric"},
}


def main(simulations):
    days = epifit.read_table(example_path("chicago") / "chicago.csv").query("year >= 1997")
    warnings.simplefilter("ignore", epifit.EpifitWarning)
    print(f"{'':<40}{'approximate':>12}{'exact':>8}{'simulated':>18}{'bias / se':>11}")
    for name, options in CASES.items():
        result = epifit.power(days, exposures={"o3": {"increment": 10}}, simulations=simulations, **options)
        approximate, exact, simulated = result.summary.itertuples()
        print(
            f"{name:<40}{approximate.power:12.1%}{exact.power:8.1%}{simulated.power:11.1%} ± "
            f"{simulated.monte_carlo_se:.1%}{exact.bias / exact.se:11.2f}",
            flush=True,
        )


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--simulations", type=int, default=sized(1000, toy=4))
    main(options.parse_args().simulations)
