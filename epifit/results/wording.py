"""Results in words and in rounded tables, for people."""

import html
from typing import TYPE_CHECKING

import pandas as pd

from epifit.base.text import in_words, number, p_value, period_text, unit_text
from epifit.terms.curves import Curve
from epifit.terms.exposure import JOINT, ExposureBasis

if TYPE_CHECKING:
    from epifit.results.response import ResponseFunction


def lag_text(basis: ExposureBasis) -> str:
    """An exposure's lags in words."""
    first, last = basis.lags
    if first == last:
        return f"lag {first}"
    return f"{'mean of' if basis.lag_curve.kind == 'mean' else 'summed over'} lags {first}–{last}"


def finding(response: "ResponseFunction", outcome: str) -> str:
    """The joint effect, or the only effect, in a sentence."""
    changes = []
    for basis in response._terms.bases:
        size = f"{number(abs(basis.increment))} {unit_text(basis.unit) or 'units'}"
        details = [] if response.is_linear else [f"from {number(basis.start)}"]
        details += [lag_text(basis)] * (response.time_basis == "daily")
        change = f"{'a rise' if basis.increment > 0 else 'a fall'} of {size} in {basis.name}"
        changes.append(f"{change} ({', '.join(details)})" if details else change)
    effect = response.joint_effect()
    subject = in_words(changes) + (" were jointly" if len(changes) > 1 else " was")
    kind = "CI" if response.draws is None else "credible interval"
    if response.link == "identity":
        estimate, lower, upper = (number(1e6 * effect[key]) for key in ("difference", "lower", "upper"))
        rate = f"{estimate} per million people {period_text(response.time_basis)}"
        result = f"a change in {outcome} of {rate} (95% {kind} {lower} to {upper})"
    else:
        estimate, lower, upper = (f"{100 * (effect[key] - 1):+.2f}%" for key in ("rr", "lower", "upper"))
        result = f"a change of {estimate} in {outcome} (95% {kind} {lower} to {upper}; RR {effect['rr']:.4f})"
    return f"{subject[0].upper()}{subject[1:]} associated with {result}."


def curve_text(curve: Curve) -> str:
    """A basis in words."""
    if curve.unconditional:
        return (
            "a penalised cubic spline with smoothing chosen by REML and intervals that average over the "
            "smoothing parameter's posterior"
        )
    knots = in_words([number(knot) for knot in curve.knots or ()]) or "its bounds only"
    return {
        "linear": "a linear term",
        "poly": f"a polynomial of degree {curve.degree}",
        "ns": f"a natural cubic spline with knots at {knots}",
        "pspline": "a penalised cubic spline with smoothing chosen by REML",
        "strata": f"strata beginning at {knots}",
        "free": "one coefficient a lag",
        "mean": "the mean",
    }[curve.kind]


def exposure_methods(response: "ResponseFunction") -> str:
    """Sentences on how the exposures entered a model and how their effects were computed."""
    sentences = []
    for basis in response._terms.bases:
        details = [unit_text(basis.unit), basis.metric, lag_text(basis) * (response.time_basis == "daily")]
        about = ", ".join(filter(None, details))
        over_lags = (
            ""
            if basis.lag_curve.kind == "mean"
            else f", crossed over lags with {curve_text(basis.lag_curve)}"
        )
        sentences.append(
            f"The exposure {basis.name}{f' ({about})' if about else ''} entered as {curve_text(basis.curve)}"
            f"{over_lags}, and its effect is given from {number(basis.start)} to "
            f"{number(basis.start + basis.increment)}."
        )
    if response._terms.interactions:
        sentences.append("The model included the product of each pair of exposures.")
    if len(response._terms.bases) > 1:
        sentences.append(
            "Each single effect holds the other exposures at their starting values; the joint effect moves "
            "them all, and its interval uses the full covariance of the coefficients."
        )
    return " ".join(sentences)


def readable_effects(effects: pd.DataFrame, *, time_basis: str = "daily") -> pd.DataFrame:
    """An effects table rounded to text. Columns that come before `effect` are kept."""
    table = effects.iloc[:, : effects.columns.get_loc("effect") + 1].rename(columns=str.capitalize)
    if "group" in effects and effects["group"].nunique() > 1:
        table["Group"] = effects["group"]
    table["Contrast"] = [
        "all together"
        if row.effect == JOINT
        else f"{number(row.start)} to {number(row.end)} {unit_text(row.unit)}".strip()
        for row in effects.itertuples()
    ]
    if "rr" in effects:
        table["RR"] = [f"{rr:.4f}" for rr in effects["rr"]]
        table["95% interval"] = [f"{row.lower:.4f} to {row.upper:.4f}" for row in effects.itertuples()]
        table["Change"] = [f"{100 * (rr - 1):+.2f}%" for rr in effects["rr"]]
    else:
        table[f"Per million {period_text(time_basis)}"] = [
            number(1e6 * each) for each in effects["difference"]
        ]
        table["95% interval"] = [
            f"{number(1e6 * row.lower)} to {number(1e6 * row.upper)}" for row in effects.itertuples()
        ]
    table["p"] = [p_value(p) for p in effects["p"]]
    return table


def effects_html(heading: str, effects: pd.DataFrame, *, time_basis: str = "daily") -> str:
    """A heading and an effects table, for a notebook."""
    table = readable_effects(effects, time_basis=time_basis)
    return f"<p><b>{html.escape(heading)}</b></p>{table.to_html(index=False, border=0)}"
