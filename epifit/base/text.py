"""Numbers, units and lists as people read them."""

import html
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def number(value: float, digits: int = 3) -> str:
    """A number to some significant digits, with every whole digit kept and thousands separated."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value)
    if value == 0 or not 1e-5 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    text = f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text and float(text.replace(",", "")) == value else text


def p_value(p: float) -> str:
    """A p-value as journals print it."""
    return "<0.0001" if p < 1e-4 else f"{p:.4f}" if p < 0.01 else f"{p:.3f}"


def unit_text(unit: str | None) -> str:
    """A unit as it is typeset."""
    return (unit or "").replace("ug/m3", "µg/m³").replace("mg/m3", "mg/m³")


def period_text(time_basis: str) -> str:
    """The period that an additive effect counts events over."""
    return "a year" if time_basis == "annual" else "a day"


def in_words(parts: Sequence[str]) -> str:
    """A list as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def notebook_table(heading: str, *tables: "pd.DataFrame") -> str:
    """A result as a notebook shows it: a heading, then each table without its index. Text stays text."""
    shown = [
        table.to_html(index=False, border=0, float_format=number, na_rep="", max_rows=60) for table in tables
    ]
    return f"<p><b>{html.escape(heading)}</b></p>{''.join(shown)}"
