"""A grid run with the tables that go on from it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from epifit.errors import InputError, check_choice
from epifit.meta import MetaAnalysis
from impact.decisions.coefficients import pool_coefficients
from impact.decisions.comparison import Case, Comparison, Quantity, case_label, compare
from impact.decisions.equity import who_benefits
from impact.decisions.years_of_life import YearsOfLife, years_of_life
from impact.engine.result import GridImpact
from studies.run import Run
from studies.schema.decisions import ComparisonSection, PoolingSection, ScenarioSection
from studies.steps import decisions_report as report
from studies.steps.decisions_estimates import Estimates
from studies.steps.decisions_people import PeopleInputs
from studies.steps.grid_impact import compute_impact
from studies.steps.grid_impact_functions import build_functions
from studies.steps.grid_impact_inputs import GridInputs
from studies.steps.grid_impact_report import report_impact

if TYPE_CHECKING:
    from studies.steps.air import Air


def run_impact_and_decisions(run: Run, *, fit: Any = None, air: "Air | None" = None) -> None:
    """Run `[impact]` on the people of `[people]`, then pool, value and compare its results."""
    study = run.study
    assert study.impact is not None
    inputs = PeopleInputs(run, study.impact, air)
    functions = list(build_functions(run, study.impact.functions, fit, inputs.baseline))
    analyses = {
        each.name: _meta_analyse(each, functions) for each in study.pooling if each.method == "meta-analysis"
    }
    result = compute_impact(inputs, functions=functions)
    estimates = Estimates(inputs, result)
    made = list(estimates)
    gains = [
        years_of_life(result, estimates.find(each.of), estimates.life_table, **each.options("of"))
        for each in study.years_of_life
    ]
    names = [*result, *(each.name for each in made), *(gain.name for gain in gains)]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two results are called '{twice[0]}'. Give each its own name.")
    gaps = [who_benefits(result, estimates.find(each.of), **each.options("of")) for each in study.equity]

    report_impact(inputs, result)
    report.report_people(inputs)
    report.report_meta_analyses(run, result, analyses)
    report.report_estimates(run, made)
    report.report_years_of_life(run, gains)
    report.report_equity(run, gaps, result.level)
    if study.comparison is not None:
        everything: dict[str, Quantity] = dict(zip(names, [*result, *made, *gains], strict=True))
        for name in study.comparison.of or ():
            check_choice("Each of comparison.of", name, everything)
        quantities = [everything[name] for name in study.comparison.of or everything]
        comparison = _compare(study.comparison, inputs, functions, result, quantities)
        report.report_comparison(run, comparison, report.headlines(quantities), result.level)


def _meta_analyse(section: PoolingSection, functions: list[Any]) -> MetaAnalysis:
    """Add the pooled function to those of the run."""
    by_name = {function.name: function for function in functions}
    for member in section.members:
        check_choice(f"Pool '{section.name}': each member of a meta-analysis", member, by_name)
    pooled, analysis = pool_coefficients(
        [by_name[member] for member in section.members],
        method=section.estimator or "reml",
        **section.options("members", "method", "estimator"),
    )
    functions.append(pooled)
    return analysis


def _compare(
    section: ComparisonSection,
    inputs: PeopleInputs,
    functions: list[Any],
    result: GridImpact,
    quantities: Sequence[Quantity],
) -> Comparison:
    usual_years: list[int | None] = [*(section.years or [inputs.year])]
    air: dict[Case, GridInputs] = {(section.name, year): inputs for year in usual_years}
    for scenario in section.scenarios:
        own = _scenario_inputs(scenario, inputs)
        for year in dict.fromkeys(scenario.years or usual_years):
            case = scenario.name, year
            if air.get(case, inputs) is not inputs or (case in air and not scenario.years):
                raise InputError(
                    f"comparison has '{case_label(case)}' twice. Give each its own name or years."
                )
            air[case] = own

    runs, tables = {}, {}
    for year in dict.fromkeys(year for _, year in air):
        # The main run's year may come from its files, which then need no choosing.
        chosen = None if year == inputs.year else year
        people: dict[str, Any] = {
            "population": inputs.population(chosen),
            "incidence": inputs.rates("incidence", chosen),
        }
        people["prevalence"] = inputs.rates("prevalence", chosen)
        for case in (case for case in air if case[1] == year):
            is_main = air[case] is inputs and chosen is None
            runs[case] = result if is_main else compute_impact(air[case], functions=functions, **people)
        if chosen and any(isinstance(quantity, YearsOfLife) for quantity in quantities):
            tables[chosen] = inputs.life_table(chosen)
    return compare(
        {case: runs[case] for case in air}, quantities, reference=section.reference, life_tables=tables
    )


def _scenario_inputs(scenario: ScenarioSection, main: PeopleInputs) -> GridInputs:
    changes: dict[str, Any] = {"baseline": main.section.baseline | scenario.baseline}
    if scenario.control or scenario.scenario:
        changes |= {"control": scenario.control, "scenario": scenario.scenario}
    own = GridInputs(main.run, main.section.model_copy(update=changes), main.air)
    own.grid, own.aggregate, own.variables = main.grid, main.aggregate, main.variables
    if not scenario.baseline:
        own.baseline = main.baseline
    return own
