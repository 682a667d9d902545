"""The figures of a comparison of models and of a counterfactual calendar."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from epifit.plots.sirs_fit import date_axis, draw_fit, title
from epifit.plots.style import ACCENT, CONTRAST, INK, MUTED, new_figure, plain

if TYPE_CHECKING:
    from epifit.designs.sirs.results.comparison import SirsComparison
    from epifit.designs.sirs.results.counterfactual import SirsCounterfactual

_MOST_MODELS, _MOST_ROWS = 8, 23
_MONTH_STARTS = np.cumsum([1, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])


def comparison_figure(comparison: "SirsComparison") -> Figure:
    table = comparison.summary
    # The worst are kept too, since they are usually the models without an epidemic.
    table = table.drop(table.index[_MOST_MODELS - 2 : -2])
    children = comparison.daily[comparison.daily["group"] == "child"].set_index("date")
    figure, all_axes = new_figure(len(table), 1, width=8.5, height=0.6 + 1.45 * len(table), sharey=True)
    for axes, row in zip(all_axes, table.itertuples(), strict=True):
        draw_fit(axes, children[children["model"] == row.model])
        title(axes, f"{row.model}: DIC {'lowest' if row.Index == 0 else f'{row.dic_difference:+,.1f}'}")
    date_axis(all_axes, children.index)
    all_axes[0].legend(frameon=False, ncols=2, fontsize=9, loc="lower right", bbox_to_anchor=(1, 0.95))
    figure.supylabel("Children's admissions a day, seven-day mean", fontsize=10)
    return figure


def counterfactual_figure(counterfactual: "SirsCounterfactual") -> Figure:
    figure, (year, changes) = new_figure(1, 2, width=8.5, height=3.4, width_ratios=(5, 3))
    daily = counterfactual.daily.groupby("date")[["baseline", "control"]].sum().asfreq("D")
    smooth = daily.rolling(7, center=True, min_periods=4).mean()
    average = smooth.groupby(smooth.index.dayofyear).mean().loc[:365]
    year.plot(average["baseline"], color=MUTED, label="Real calendar")
    year.plot(average["control"], color=CONTRAST, label="Other calendar")
    year.set_xticks(_MONTH_STARTS, list("JFMAMJJASOND"))
    year.set(ylabel="Admissions a day in the average year", ylim=(0, None), xlim=(1, 365))
    year.legend(frameon=False, ncols=2, fontsize=9, loc="lower left")
    table = counterfactual.summary.head(_MOST_ROWS)
    positions, scale = np.arange(len(table)), 100 / table["baseline"]
    changes.hlines(positions, scale * table["lower"], scale * table["upper"], color=ACCENT)
    changes.plot(table["percent"], positions, "o", color=ACCENT, markersize=4)
    changes.axvline(0, color=INK, linewidth=0.6)
    names = [row.series if row.group == "all" else row.group for row in table.itertuples()]
    changes.set_yticks(positions, [plain(name) for name in names])
    changes.set(ylim=(len(table) - 0.5, -0.5), xlabel="Change in admissions, %")
    return figure
