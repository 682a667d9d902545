"""The order of a run. Each step is imported only if the study needs it."""

from importlib import import_module
from typing import Any

from studies.run import Run


def run_steps(run: Run) -> None:
    """Run every part that the study holds."""
    study = run.study
    if study.published:
        from studies.steps.published import run_published

        run_published(run)
    if study.meta_analysis is not None:
        from studies.steps.meta_analysis import run_meta_analysis

        run_meta_analysis(run)
    air = None
    if study.monitors:
        from studies.steps.air import run_monitors

        air = run_monitors(run)
    data: Any = None
    if study.model is not None:
        assert study.data is not None
        design = study.model.design.replace("-", "_")
        if study.data.path is None:
            data = None
        elif design == "case_crossover" and study.power is None:
            from studies.steps.case_crossover import read_or_stream

            data = read_or_stream(run, study.data.path)
        else:
            data = run.read(study.data.path, **run.data_options())
        data = data if air is None else air.join(data)
    if study.power is not None:
        from studies.steps.power import run_power

        run_power(run, data)
    if study.has_fit:
        run.fit = getattr(import_module(f"studies.steps.{design}"), f"run_{design}")(run, data)
        if design in ("time_series", "case_crossover"):
            from studies.steps.comparisons import write_comparisons

            write_comparisons(run, data)
    if study.assessments:
        from studies.steps.assessment import run_assessments

        run_assessments(run)
    if study.impact is not None and study.impact.on_series:
        from studies.steps.series_impact import run_series_impact

        run_series_impact(run)
    elif study.decisions:
        from studies.steps.decisions import run_impact_and_decisions

        run_impact_and_decisions(run, fit=run.fit, air=air)
    elif study.impact is not None:
        from studies.steps.grid_impact import run_grid_impact

        run_grid_impact(run, fit=run.fit, air=air)
