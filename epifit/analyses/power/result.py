"""The result of a power calculation."""

import html
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epifit.analyses.power.question import Method, Question
from epifit.base.errors import InputError, StatisticalWarning, check_choice, check_kind, warn
from epifit.base.options import number_list
from epifit.base.text import in_words, number, unit_text
from epifit.terms.exposure import JOINT

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DESIGNS = ("time-series", "case-crossover")
_FEW_EVENTS = 100
_NOTABLE_BIAS = 0.25
"""In standard errors."""


def design_label(design: str, referents: str | tuple[int, ...] | None) -> str:
    """A design in words."""
    if isinstance(referents, tuple):
        referents = f"days {', '.join(f'{days:+}' for days in referents)}"
    return f"{design} ({referents})" if referents else design


def is_biased(row: Mapping[str, Any] | pd.Series) -> bool:
    """Whether a row of the power table owes much of its power, or of its lack, to bias."""
    return bool(row["se"] and abs(row["bias"]) > _NOTABLE_BIAS * row["se"])


def answers(question: Question, methods: Mapping[str, Method]) -> list[dict[str, Any]]:
    """A row of the power table for each method and effect."""
    rows: list[dict[str, Any]] = []
    for name, method in methods.items():
        own = {effect: question.answer(method, effect) for effect in question.effects}
        # No number of events detects an exposure with no effect, so it is shown at the most that others need.
        if finite := [row["events"] for row in own.values() if 0 < row["events"] < math.inf]:
            for effect in [effect for effect, row in own.items() if math.isinf(row["events"])]:
                own[effect] = replace(question, events=max(finite)).answer(method, effect)
        rows += [{"effect": effect, "method": name, **row} for effect, row in own.items()]
    if any(row["events"] < _FEW_EVENTS for row in rows):
        warn(
            f"With under {_FEW_EVENTS} events these large-sample formulas are rough. Check them with simulations.",
            StatisticalWarning,
        )
    return rows


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Power:
    """What `power` and `power_from_summary` return.

    `summary` has a row for each effect and method. `se` and `bias` are of log RR for one increment; `power` is at
    `events` and `rr`; `detectable_rr` and `events_needed` reach the target. Simulated rows also have
    `monte_carlo_se` (of the power), the `sd` of the estimates and their intervals' `coverage`.
    `rows` counts the days used, and `dropped` the rest by reason.
    """

    design: str
    referents: str | tuple[int, ...] | None
    summary: pd.DataFrame
    confounders: str = ""
    rows: int | None = None
    dropped: Mapping[str, int] = field(default_factory=dict)
    simulations: int = 0
    _increments: Mapping[str, tuple[float, str | None]]
    _question: Question
    _methods: Mapping[str, Method]

    @classmethod
    def _of(cls, answers: list[dict[str, Any]], question: Question, **fields: Any) -> "Power":
        ordered = sorted(answers, key=lambda row: question.effects.index(row["effect"]))
        return cls(summary=pd.DataFrame(ordered), _question=question, **fields)

    @property
    def _label(self) -> str:
        return design_label(self.design, self.referents)

    def curve(
        self,
        effect: str | None = None,
        *,
        events: Sequence[float] | None = None,
        rr: Sequence[float] | None = None,
    ) -> pd.DataFrame:
        """Power by each formula at every combination of `events` and `rr`, each by default as in `summary`.

        `effect` is by default the joint effect, or the only one.
        """
        row, values = self._row(effect), {}
        for option, given in (("events", events), ("rr", rr)):
            values[option] = np.array(number_list(option, [row[option]] if given is None else given))
            if not len(values[option]) or (values[option] <= 0).any():
                raise InputError(f"{option} must be one or more positive numbers.")
        return self._curves(row["effect"], **values)

    def _curves(self, effect: str, *, events: np.ndarray, rr: np.ndarray) -> pd.DataFrame:
        question, tables = self._question, []
        for name, method in self._methods.items():
            for ratio in rr:
                powers = question.power(method(question.with_size(effect, math.log(ratio)))[effect], events)
                tables.append(
                    pd.DataFrame(
                        {"effect": effect, "method": name, "events": events, "rr": ratio, "power": powers}
                    )
                )
        return pd.concat(tables, ignore_index=True)

    def _row(self, effect: str | None = None, method: str | None = None) -> pd.Series:
        """By default the joint or the only effect, by the best formula."""
        effect = effect or self._question.effects[-1]
        check_choice("effect", effect, self._question.effects)
        table = self.summary
        return table[
            (table["effect"] == effect) & (table["method"] == (method or list(self._methods)[-1]))
        ].iloc[0]

    def plot(self, *others: "Power", effect: str | None = None) -> "Figure":
        """Power against events and against RR, beside that of any other designs."""
        from epifit.plots.power import power_figure

        for other in others:
            check_kind(
                "Each of others", other, Power, "a Power", "Give what power or power_from_summary returns."
            )
        return power_figure([self, *others], self._row(effect)["effect"])

    def finding(self) -> str:
        """The result for the joint or the only effect, in a sentence or two."""
        row = self._row()
        if not is_biased(row):
            return self._answer(row)
        return (
            f"{self._answer(row)} But the estimate is biased, centring on an RR of "
            f"{_ratio(row['rr'] * math.exp(row['bias']))}, and that power counts rejections due to the bias."
        )

    def _answer(self, row: pd.Series) -> str:
        question = self._question
        sizes = in_words(
            [
                f"{number(size)} {unit_text(unit) or 'units'} of {name}"
                for name, (size, unit) in self._increments.items()
            ]
        )
        ratio = f"{'a joint' if row['effect'] == JOINT else 'an'} RR of {_ratio(row['rr'])} per {sizes}"
        study, target = f"a {self.design} study", f"{100 * question.target:g}% power"
        if not math.isfinite(row["events" if question.events is None else "rr"]):
            return f"No {'number of events' if question.events is None else 'effect'} gives {study} {target}."
        if question.events is None:
            return f"For {target} to detect {ratio}, {study} needs {_count(row['events'])} events."
        if question.log_rrs is None:
            return f"With {_count(row['events'])} events, {study} has {target} to detect {ratio}."
        remedies = [f"{_count(row['events_needed'])} events"] * math.isfinite(row["events_needed"])
        remedies += [f"an RR of {_ratio(row['detectable_rr'])}"] * (
            row["detectable_rr"] not in (0, 1, math.inf)
        )
        return (
            f"With {_count(row['events'])} events, {study} has {row['power']:.0%} power to detect {ratio}."
            + (f" It reaches {target} at {' or at '.join(remedies)}." if remedies else "")
        )

    def methods(self) -> str:
        """A methods paragraph written from the calculation."""
        question = self._question
        source = "a stated variance" if self.rows is None else f"the exposures of {self.rows:,} days"
        sentences = [
            f"Power of the {self._label} design was computed from {source}"
            f"{f', adjusted for {self.confounders}' * bool(self.confounders)}, for a two-sided Wald test at "
            f"{question.alpha:g} and counts with a dispersion of {question.dispersion:g}.",
            "The approximate method takes effects to be small and events to be spread evenly over the days.",
        ]
        if "exact" in self._methods:
            sentences.append(
                "The exact method fits the expected counts under the stated effects, taken as log-linear and even "
                "over their lags, and uses that fit's information and sandwich variance."
            )
        if self.simulations:
            sentences.append(f"Simulation fitted {self.simulations:,} sets of simulated counts.")
        return " ".join(sentences)

    def __repr__(self) -> str:
        return f"{self.finding()}\n{readable_power(self.summary).to_string(index=False)}"

    def _repr_html_(self) -> str:
        table = readable_power(self.summary).to_html(index=False, border=0)
        return f"<p><b>{html.escape(self.finding())}</b></p>{table}"


def _ratio(rr: float) -> str:
    if not 0 < rr < math.inf:
        return "none"
    return f"{rr:.{4 if rr == 1 else min(max(2 - math.floor(math.log10(abs(rr - 1))), 2), 8)}f}".rstrip(
        "0"
    ).rstrip(".")


def _count(events: float) -> str:
    return f"{math.ceil(events - 1e-6):,}" if math.isfinite(events) else "no number"


def readable_power(table: pd.DataFrame) -> pd.DataFrame:
    """A power table rounded to text."""
    readable = table[["effect", "method"]].rename(columns=str.capitalize)
    errors = table.get("monte_carlo_se", [math.nan] * len(table))
    readable["RR"] = table["rr"].map(_ratio)
    readable["SE"] = table["se"].map(number)
    readable["Power"] = [
        f"{power:.1%}" + ("" if math.isnan(error) else f" ± {error:.1%}")
        for power, error in zip(table["power"], errors, strict=True)
    ]
    readable["Detectable RR"] = table["detectable_rr"].map(_ratio)
    readable["Events needed"] = table["events_needed"].map(_count)
    return readable
