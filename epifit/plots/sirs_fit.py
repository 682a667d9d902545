"""The figures of a fit."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from epifit.designs.sirs.equations.parameters import GROUPS, NAMES, PER_MILLION, PREVALENCE
from epifit.designs.sirs.inputs.areas import DAY
from epifit.designs.sirs.inputs.design import INTERCEPT
from epifit.plots.style import ACCENT, CONTRAST, INK, MUTED, PALETTE, GivenAxes, new_figure, panels, plain

if TYPE_CHECKING:
    from epifit.designs.sirs.results.fit import SirsFit

TITLES = {"child": "Children", "adult": "Adults"}
MOST_AREAS = 12


def weekly(daily: pd.DataFrame) -> pd.DataFrame:
    """Centred seven-day means of a frame indexed by date, with gaps left as gaps."""
    return daily.asfreq("D").rolling(7, center=True, min_periods=4).mean()


def title(axes: Any, text: str) -> None:
    axes.set_title(plain(text), loc="left", fontsize=10, y=1)


def date_axis(all_axes: Sequence[Any], days: Any) -> None:
    """Give the axes one span of dates. Fixed ticks draw many times faster than shared, automatic ones."""
    first, last = days.min(), days.max() + DAY
    locator = dates.AutoDateLocator(minticks=3, maxticks=8)
    ticks = locator.tick_values(first, last)
    labels = dates.ConciseDateFormatter(locator).format_ticks(ticks)
    for axes in all_axes:
        axes.set_xticks(ticks, labels)
        axes.set_xlim(*dates.date2num([first, last]))
        axes.tick_params(labelbottom=axes.get_subplotspec().is_last_row())


def day_name(day_of_year: float, position: object = None) -> str:
    date = pd.Timestamp("2000-12-31") + round(day_of_year) * DAY
    return f"{date.day} {date:%b}"


def draw_fit(axes: Any, daily: pd.DataFrame) -> None:
    """Seven-day means of the observed and the fitted columns."""
    smooth = weekly(daily[["observed", "fitted"]])
    axes.plot(smooth["observed"], color=MUTED, linewidth=0.8, label="Observed")
    axes.plot(smooth["fitted"], color=ACCENT, linewidth=1.1, label="Fitted")


def fit_figure(fit: "SirsFit", ax: GivenAxes) -> Figure:
    totals = fit.predictions().groupby(["group", "date"])[["observed", "fitted"]].sum()
    figure, all_axes = new_figure(2, 1, width=8.5, height=4.6, ax=ax)
    for axes, group in zip(all_axes, GROUPS, strict=True):
        draw_fit(axes, totals.loc[group])
        title(axes, TITLES[group])
        axes.set_ylim(bottom=0)
    date_axis(all_axes, totals.index.get_level_values("date"))
    figure.supylabel("Admissions a day, seven-day mean", fontsize=10)
    all_axes[0].legend(frameon=False, ncols=2, fontsize=9, loc="lower right", bbox_to_anchor=(1, 0.97))
    return figure


def parameters_figure(fit: "SirsFit", ax: GivenAxes) -> Figure:
    figure, all_axes = panels(len(NAMES), height=2.1, ax=ax)
    for axes, row, draws in zip(
        all_axes, fit.parameters.itertuples(), fit._posterior.parameters.T, strict=True
    ):
        low, high = np.quantile(draws, [0.001, 0.999])
        axes.hist(draws, bins=40, range=(low, high), density=True, color=ACCENT, alpha=0.7, label="Posterior")
        x = np.linspace(max(low - 0.6 * (high - low), low / 20), high + 0.6 * (high - low), 200)
        z = np.log(x / row.prior_median) / row.prior_log_sd
        axes.plot(
            x,
            np.exp(-(z**2) / 2) / (x * row.prior_log_sd * np.sqrt(2 * np.pi)),
            color=CONTRAST,
            label="Prior",
        )
        axes.set_yticks([])
        axes.spines["left"].set_visible(False)
        title(axes, row.name)
    all_axes[0].legend(frameon=False, fontsize=8)
    return figure


def chains_figure(fit: "SirsFit", ax: GivenAxes) -> Figure:
    figure, all_axes = panels(len(NAMES), height=1.9, ax=ax)
    draws = fit._posterior.draws.parameters
    steps = np.arange(0, draws.shape[1], max(draws.shape[1] // 300, 1))
    for at, (axes, row) in enumerate(zip(all_axes, fit.parameters.itertuples(), strict=True)):
        axes.plot(steps, draws[:, steps, at].T, linewidth=0.5, alpha=0.7)
        title(axes, f"{row.name}: R-hat {row.r_hat:.3f}, ESS {row.ess_bulk:,.0f}")
    return figure


def _by_area(
    table: pd.DataFrame, label: str, draw: Callable[[Any, pd.DataFrame], None], ax: GivenAxes
) -> Figure:
    """One row for each of the areas with most admissions, one column a group."""
    largest = set(table.groupby("series")["observed"].sum().nlargest(MOST_AREAS).index)
    names = [name for name in table["series"].unique() if name in largest]
    height = 0.8 + 1.15 * len(names)
    figure, all_axes = new_figure(len(names), 2, width=8.5, height=height, ax=ax)
    # Fixed margins: an automatic layout of so many panels takes seconds.
    if ax is None:
        figure.set_layout_engine(None)
        figure.subplots_adjust(0.09, 0.3 / height, 0.98, 1 - 0.25 / height, wspace=0.14, hspace=0.35)
    parts = dict(list(table.groupby(["series", "group"])))
    for axes, (name, group) in zip(
        all_axes, [(name, group) for name in names for group in GROUPS], strict=True
    ):
        if (name, group) in parts:
            draw(axes, parts[name, group].set_index("date"))
        axes.set_title(plain(f"{name}: {TITLES[group].lower()}"), loc="left", fontsize=9, pad=2, y=1)
        axes.yaxis.set_major_locator(MaxNLocator(3))
    date_axis(all_axes, table["date"])
    figure.supylabel(label, fontsize=10)
    return figure


def predictive_figure(fit: "SirsFit", ax: GivenAxes) -> Figure:
    def draw(axes: Any, rows: pd.DataFrame) -> None:
        rows = rows[["observed", "lower", "upper"]].asfreq("D")
        axes.fill_between(rows.index, rows["lower"], rows["upper"], color=ACCENT, alpha=0.35, linewidth=0)
        axes.plot(rows["observed"], color=INK, linewidth=0.4)

    table = fit.predictive(seed=fit._sampling.seed)
    return _by_area(table, "Admissions a day, seven-day mean", draw, ax)


def residuals_figure(fit: "SirsFit", ax: GivenAxes) -> Figure:
    def draw(axes: Any, rows: pd.DataFrame) -> None:
        axes.plot(rows["residual"], ".", color=ACCENT, markersize=1.2, alpha=0.5)
        axes.axhline(0, color=INK, linewidth=0.6)

    return _by_area(fit.residuals(), "Daily Pearson residual", draw, ax)


def monthly_residuals_figure(fit: "SirsFit", ax: GivenAxes) -> Figure:
    table = fit.residuals(by="month")
    figure, all_axes = new_figure(2, 2, width=8.5, height=4.4, sharey=True, width_ratios=(2, 1), ax=ax)
    for at, group in enumerate(GROUPS):
        rows, (through_time, by_month) = table[table["group"] == group], all_axes[2 * at : 2 * at + 2]
        for axes, x in ((through_time, rows["date"]), (by_month, rows["date"].dt.month)):
            axes.axhspan(-1.96, 1.96, color=MUTED, alpha=0.15, linewidth=0)
            axes.plot(x, rows["residual"], ".", color=ACCENT, markersize=3, alpha=0.5)
            axes.plot(rows["residual"].groupby(x).mean(), color=CONTRAST, linewidth=1.2)
        by_month.set_xticks(range(1, 13), list("JFMAMJJASOND"))
        date_axis([through_time], table["date"])
        title(through_time, TITLES[group])
    figure.supylabel("Monthly Pearson residual", fontsize=10)
    return figure


def colds_figure(fit: "SirsFit", ax: GivenAxes) -> Figure:
    table = fit.colds(by="year")
    whole = table[table["days"] >= 365]
    table = whole if len(whole) else table
    figure, (axes,) = new_figure(height=3.2, ax=ax)
    codes, names = pd.factorize(table["series"])
    x = table["year"] + 0.6 * ((codes + 0.5) / len(names) - 0.5)
    for group, colour in zip(GROUPS, (CONTRAST, ACCENT), strict=True):
        own = table["group"] == group
        axes.vlines(x[own], table["lower"][own], table["upper"][own], color=colour, alpha=0.45, linewidth=1)
        axes.plot(x[own], table["colds"][own], "o", color=colour, markersize=3, label=TITLES[group])
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.set(ylabel="Colds per person in the year", ylim=(0, None))
    axes.legend(frameon=False, ncols=2, fontsize=9, loc="lower right", bbox_to_anchor=(1, 0.97))
    return figure


def contributions_figure(fit: "SirsFit", ax: GivenAxes) -> Figure:
    """The largest area, in the weeks when colds add most and least to children's admissions."""
    rows, table = fit.predictions(), fit.contributions()
    area = rows.groupby("series")["population"].sum().idxmax()
    rates = pd.Series((PER_MILLION * rows["fitted"] / rows["population"]).to_numpy(), index=table.index)
    table, rates = (each.xs(area, level="series") for each in (table, rates))
    steady = [
        term for term in table if term == INTERCEPT or table[term].groupby("group").nunique().max() == 1
    ]
    table = pd.concat([table[steady].sum(axis=1).rename("baseline"), table.drop(columns=steady)], axis=1)
    weeks = table[PREVALENCE].xs("child").resample("W-MON", closed="left", label="left").agg(["mean", "size"])
    weeks = weeks["mean"][weeks["size"] == weeks["size"].max()]
    figure, all_axes = new_figure(2, 2, width=8.5, height=5, sharey="row", ax=ax)
    places = [(group, monday) for group in GROUPS for monday in (weeks.idxmax(), weeks.idxmin())]
    for axes, (group, monday) in zip(all_axes, places, strict=True):
        days = pd.date_range(monday, periods=7)
        above, below = np.zeros((2, 7))
        for at, (term, values) in enumerate(table.xs(group).reindex(days).fillna(0).items()):
            colour = "#c9ced6" if at == 0 else PALETTE[(at - 1) % len(PALETTE)]
            axes.bar(
                range(7), values, bottom=np.where(values < 0, below, above), color=colour, label=plain(term)
            )
            above, below = above + np.maximum(values, 0), below + np.minimum(values, 0)
        axes.plot(
            range(7),
            rates.xs(group).reindex(days),
            "o",
            color=INK,
            markeredgecolor="white",
            label="fitted rate",
        )
        axes.axhline(0, color=INK, linewidth=0.6)
        axes.use_sticky_edges = False
        axes.set_xticks(range(7), ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])
        title(axes, f"{TITLES[group]}, week of {monday.day} {monday:%B %Y}")
    figure.legend(
        *all_axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False, fontsize=9
    )
    figure.supylabel(plain(f"Admissions per million a day, {area}"), fontsize=10)
    return figure


def school_start_figure(fit: "SirsFit", ax: GivenAxes) -> Figure:
    """Children's admissions around each return to school, coloured by its date."""
    starts = fit.peaks()["school_start"]
    # Returns within a few months of each other belong to one school year, whichever side of New Year they fall.
    starts = starts.sort_values()
    yearly = starts.groupby((starts.diff().dt.days > 120).cumsum()).mean().dt.normalize()
    days = np.unwrap(yearly.dt.dayofyear, period=365)
    rows = fit.predictions()
    smooth = weekly(rows[rows["group"] == "child"].groupby("date")[["observed", "fitted"]].sum())
    early_to_late = LinearSegmentedColormap.from_list("start", [CONTRAST, ACCENT])
    colours = ScalarMappable(Normalize(days.min() - 1, days.max() + 1), early_to_late)
    figure, all_axes = new_figure(1, 2, width=8.5, height=3.3, sharey=True, ax=ax)
    x = np.arange(days.min() - 20, days.max() + 55)
    for axes, column in zip(all_axes, smooth, strict=True):
        for start, day in zip(yearly, days, strict=True):
            values = smooth[column].reindex(start + pd.to_timedelta(x - day, unit="D"))
            axes.plot(x, values, color=colours.to_rgba(day), linewidth=1.1)
            axes.axvline(day, ymax=0.06, color=colours.to_rgba(day))
        axes.xaxis.set(major_locator=MaxNLocator(5), major_formatter=FuncFormatter(day_name))
        title(axes, column.capitalize())
    all_axes[0].set(ylabel="Children's admissions a day", ylim=(0, None))
    figure.colorbar(
        colours,
        ax=all_axes,
        label="First day of school",
        format=FuncFormatter(day_name),
        ticks=MaxNLocator(5, integer=True),
    )
    return figure


FIGURES: dict[str, Callable[["SirsFit", GivenAxes], Figure]] = {
    "fit": fit_figure,
    "parameters": parameters_figure,
    "chains": chains_figure,
    "predictive": predictive_figure,
    "residuals": residuals_figure,
    "monthly-residuals": monthly_residuals_figure,
    "colds": colds_figure,
    "contributions": contributions_figure,
    "school-start": school_start_figure,
}
