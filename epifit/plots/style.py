"""The look that all figures share. Figures are made without pyplot, so they hold no global state."""

import io
from typing import Any

from matplotlib.figure import Figure

INK = "#1f2933"
MUTED = "#8792a0"
ACCENT = "#0b6e99"
CONTRAST = "#c2571a"
PALETTE = (ACCENT, CONTRAST, "#2e8b57", "#7b4fa3", "#b08900", "#c2366b", "#4a5568", "#3aa6a6")


class _NotebookFigure(Figure):
    """Shows itself in a notebook even when pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def new_figure(
    rows: int = 1, columns: int = 1, *, width: float = 7.5, height: float = 3.4, **subplot_options: Any
) -> tuple[Figure, list[Any]]:
    """A figure of this size in inches, and its axes as a flat list."""
    figure = _NotebookFigure(figsize=(width, height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **subplot_options).ravel())
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
        each.spines[["left", "bottom"]].set_color(MUTED)
        each.tick_params(color=MUTED, labelcolor=INK, labelsize=9)
        each.set_prop_cycle(color=PALETTE)
    return figure, axes


def panels(
    count: int, *, across: int = 3, height: float = 2.9, **subplot_options: Any
) -> tuple[Figure, list[Any]]:
    """A figure with `count` axes, wrapped into rows of this height."""
    rows = -(-count // across)
    columns = -(-count // rows)
    figure, axes = new_figure(
        rows, columns, width=8.5 if count > 1 else 6, height=height * rows, **subplot_options
    )
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def plain(text: object) -> str:
    """A user's text as a label, safe from being read as mathematics."""
    return str(text).replace("$", r"\$")
