"""Slips that mypy must catch in a user's program. `make lint` fails if an `ignore` here is not needed."""

# mypy: warn-unused-ignores

import epifit
import impact
import studies

days = epifit.read_table(studies.example_path("chicago") / "chicago.csv")
fit = epifit.time_series(days, outcome="death", exposures=["o3"], family="poisson")
avoided = impact.on_series(fit, {"o3": {"percent": 25}})

epifit.time_serie(days)  # type: ignore[attr-defined]
impact.on_seres(fit)  # type: ignore[attr-defined]
studies.run_studdy("study.toml")  # type: ignore[attr-defined]
epifit.time_series(days, outcome="death", exposures=["o3"], family="poison")  # type: ignore[arg-type]
epifit.time_series("days.csv", outcome="death", exposures=["o3"])  # type: ignore[arg-type]
epifit.case_crossover(days, outcome="death", exposures=["o3"], referents="stratified")  # type: ignore[arg-type]
epifit.meta_analysis([0.1, 0.2], se=[0.1, 0.1], method="random")  # type: ignore[arg-type]
impact.Interpolation("kriging")  # type: ignore[arg-type]
rows: int = fit.effects()  # type: ignore[assignment]
