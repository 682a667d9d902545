"""From the blocks of the whole and of each subgroup to a fit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from epifit.base import limits
from epifit.base.errors import DataWarning, InputError, StatisticalWarning, listed, warn
from epifit.data.calendar import checked_months
from epifit.designs.case_crossover.fitting.blocks import Blocks
from epifit.designs.case_crossover.fitting.checks import check_case_crossover
from epifit.designs.case_crossover.fitting.differences import exposure_differences
from epifit.designs.case_crossover.fitting.layout import Layout, examples_of, joined_examples
from epifit.designs.case_crossover.fitting.levels import without_infinite_levels
from epifit.designs.case_crossover.fitting.meta_smoothing import meta_smooth
from epifit.designs.case_crossover.fitting.regression import regress
from epifit.designs.case_crossover.fitting.result import CaseCrossoverFit
from epifit.designs.case_crossover.inputs.matching import NO_EVENT, NO_REFERENT, WHOLE, Group
from epifit.designs.case_crossover.inputs.plan import Plan
from epifit.designs.case_crossover.inputs.records import UNKNOWN_DAY, UNKNOWN_PLACE
from epifit.designs.case_crossover.inputs.sample import Tally
from epifit.designs.shared.groups import fit_groups, with_warnings_given
from epifit.designs.shared.wald import wald_tests
from epifit.results.fit import summary_table
from epifit.results.response import ResponseFunction
from epifit.results.verdicts import Checks
from epifit.terms.confounders import bases_from
from epifit.terms.mixture import ExposureTerms
from epifit.terms.overlap import as_provenance
from epifit.terms.variables import Labels

_NOTABLE_DISPERSION = 1.1


def fit_all(
    plan: Plan, groups: Sequence[Group], blocks_of: Callable[[Group], Blocks], unknown_places: Sequence[str]
) -> CaseCrossoverFit:
    """Fit the whole, then each of `groups` with the exposure bases of the whole."""
    whole = blocks_of(WHOLE)
    _warn_of_losses(plan, whole.tally, unknown_places)
    terms = _learn_terms(plan, whole)
    fit = _fit(plan, whole, terms, brief=False)
    _warn_of_overdispersion(plan, fit)
    families: dict[tuple[str, str], list[Group]] = {}
    for group in groups:
        families.setdefault((group.kind, group.variable), []).append(group)
    subgroups: dict[str, CaseCrossoverFit] = {}
    variables: dict[str, str] = {}
    for (kind, variable), members in families.items():
        if kind == "part":
            parts = _fit_each(
                "random part", members, lambda group: _fit(plan, blocks_of(group), terms, brief=True)
            )
            fit = replace(
                fit, meta_smoothed=meta_smooth(fit.response(), [each.response() for each in parts.values()])
            )
            continue
        for unnamed in (group for group in members if not group.name):
            warn(
                f"Some events have no '{unnamed.variable}': they count in all, but in no subgroup.",
                DataWarning,
            )
        fits = _fit_each(variable, members, lambda group: _fit(plan, blocks_of(group), terms, brief=False))
        prefix = f"{variable}: " if kind == "by" and len(plan.by) > 1 else ""
        subgroups |= {prefix + name: each for name, each in fits.items()}
        variables |= {prefix + name: variable for name in fits}
    return with_warnings_given(replace(fit, groups=subgroups, _group_variables=variables))


def _fit_each(
    variable: str, members: list[Group], fit: Callable[[Group], CaseCrossoverFit]
) -> dict[str, CaseCrossoverFit]:
    named = sorted((group for group in members if group.name), key=lambda group: group.level)
    if not named:
        return {}
    labels = Labels(np.arange(len(named)), np.array([group.name for group in named]))
    return fit_groups(
        variable, labels, np.ones(len(named), dtype=bool), lambda mask: fit(named[mask.argmax()])
    )


def _learn_terms(plan: Plan, blocks: Blocks) -> ExposureTerms:
    """The exposure bases and contrasts, from the fitted rows."""
    _require_sets(plan, blocks.tally)
    quantiles = {name: blocks.quantiles("exposures", name) for name in plan.exposures}
    return ExposureTerms.learn(plan.exposures, quantiles, interactions=plan.interactions)


def _require_sets(plan: Plan, tally: Tally) -> None:
    if tally.sets:
        return
    losses = [
        f"{what} left out: {'; '.join(f'{count:,.0f} {reason}' for reason, count in counts.items())}. "
        for what, counts in (("Events", tally.dropped_events), ("Rows", tally.dropped))
        if counts
    ]
    remedy = (
        "Check the filters, the lags, and that cases and exposures share their dates and places."
        if plan.sets is None
        else "Check that the columns in where and by are filled in on the referents' rows too."
    )
    raise InputError(f"No set has both an event and a referent. {''.join(losses)}{remedy}")


def _fit(plan: Plan, blocks: Blocks, terms: ExposureTerms, *, brief: bool) -> CaseCrossoverFit:
    formula = plan.formula
    _require_sets(plan, blocks.tally)
    examples = joined_examples(blocks.survey(examples_of, formula.terms))
    bases = bases_from(examples, lambda name, _: blocks.quantiles("factors", name))
    blocks, emptied = without_infinite_levels(blocks, formula.terms, quiet=brief)
    tally = blocks.tally
    if emptied:
        _require_sets(plan, tally)
        examples = joined_examples(blocks.survey(examples_of, formula.terms))
    layout = Layout.of(formula.terms, examples, bases, terms)
    limits.check_limit("The number of columns", len(layout.names), limits.DESIGN_COLUMNS, "Use fewer terms.")
    over_blocks = blocks.passes(len(layout.names))
    regression = regress(over_blocks, layout, plan, tally, brief=brief, emptied=emptied)
    layout, kept = regression.layout, regression.kept
    differences, histogram = exposure_differences(over_blocks, terms)
    estimate, own = regression.estimate, slice(-terms.width, None)
    coefficients = layout.original(estimate.optimum.coefficients, kept)
    covariance = layout.original(layout.original(regression.covariance, kept).T, kept)
    names = [layout.names[j] for j in kept]
    errors = f"clustered by {' and '.join(plan.cluster)}" if plan.cluster else "model-based"
    outcome = "cases" if plan.sets or plan.outcome is None else plan.outcome
    provenance = {
        "design": "case-crossover",
        "outcome": outcome,
        "family": plan.family,
        "referents": plan.referents or "matched beforehand",
        "confounders": formula.text,
        **as_provenance(tally.overlaps),
        "errors": errors,
        **({"first_date": tally.period[0], "last_date": tally.period[-1]} if tally.period else {}),
        "rows": tally.rows,
        "events": tally.events,
    }
    response = ResponseFunction(
        _terms=terms,
        coefficients=coefficients[own],
        covariance=regression.covariance[own, own],
        months=checked_months(plan.months),
        provenance=provenance,
    )
    return CaseCrossoverFit(
        design="case-crossover",
        outcome=outcome,
        summary=summary_table(names, coefficients, np.diag(covariance), terms.width),
        rows=tally.rows,
        events=tally.events,
        dropped=_in_order(tally.dropped),
        dropped_events=_in_order(tally.dropped_events),
        sets=tally.sets,
        referents_per_case=tally.referents / tally.events,
        dispersion=regression.dispersion,
        log_likelihood=estimate.optimum.evaluation.value,
        df_model=float(estimate.freedom.sum()),
        tests=wald_tests(response, freedom=estimate.freedom[own]) if plan.cluster else regression.tests,
        test_kind="Wald" if plan.cluster else "likelihood-ratio",
        edf={name: float(estimate.freedom[own][terms.span(name)].sum()) for name in terms.exposure_names},
        family=plan.family,
        errors=errors,
        confounders=formula.text,
        differences=differences,
        _histogram=histogram,
        _plan=plan,
        _redundant=sorted(set(layout.names) - set(names)),
        _response=response,
        _checks=Checks() if brief else check_case_crossover(over_blocks, layout, plan, regression, response),
        _observed=blocks.observed,
        _streamed_days=blocks.streamed_days,
    )


def _in_order(counts: Mapping[str, float]) -> dict:
    """The largest first, since the order in which blocks met each reason means nothing."""
    ordered = sorted(counts.items(), key=lambda item: (-item[1], item[0]))
    return {reason: int(count) if count == int(count) else count for reason, count in ordered}


def _warn_of_losses(plan: Plan, tally: Tally, unknown_places: Sequence[str]) -> None:
    if not tally.sets:
        return
    events, messages = tally.dropped_events, []
    if events[UNKNOWN_PLACE]:
        messages.append(
            f"{events[UNKNOWN_PLACE]:,.0f} cases are left out because the exposure table has no rows for their "
            f"{' and '.join(plan.series)}: {listed(sorted(unknown_places))}. Check that both tables use the same codes."
        )
    if events[UNKNOWN_DAY]:
        messages.append(
            f"{events[UNKNOWN_DAY]:,.0f} cases are left out because the exposure table has no row for their date."
        )
    if plan.sets and (tally.dropped[NO_EVENT] or tally.dropped[NO_REFERENT]):
        messages.append(
            f"Some sets of '{plan.sets}' say nothing and are left out: {tally.dropped[NO_EVENT]:,} rows are in sets "
            f"with no case, and {tally.dropped[NO_REFERENT]:,} cases have no referent."
        )
    for message in messages:
        warn(message, DataWarning)


def _warn_of_overdispersion(plan: Plan, fit: CaseCrossoverFit) -> None:
    if plan.family != "poisson" or plan.cluster or (fit.dispersion or 0) <= _NOTABLE_DISPERSION:
        return
    from scipy.special import chdtrc

    residual_df = fit.rows - fit.sets - fit.df_model
    # With one event a set, Pearson's statistic says nothing of overdispersion.
    if fit.events > fit.sets and chdtrc(residual_df, (fit.dispersion or 0) * residual_df) < 0.001:
        warn(
            f"The dispersion is {fit.dispersion:.2f}, so intervals that take the cases to be independent are too "
            'narrow. Use family = "quasipoisson".',
            StatisticalWarning,
        )
