"""`[power]`: planning a study."""

from pydantic import Field

from epifit.base.choices import PlannedDesign, ReferentScheme
from studies.schema.base import Section


class OtherDesign(Section):
    """The design to show beside the study's own, on the same days."""

    confounders: str | None = Field(None, description="Its formula; by default there are none.")
    referents: ReferentScheme | list[int] | None = Field(
        None,
        description="For a case-crossover: a scheme, or the days from the event, such as [-14, -7, 7, 14].",
    )
    design: PlannedDesign | None = Field(None, description="By default the one that the study's own is not.")


class PowerSection(Section):
    """Power for the study's `[data]`, `[exposures]` and `[model]`, or else from a `variance` alone."""

    events: float | None = Field(
        None, description="The events expected in all. Leave it out to solve for it."
    )
    rr: float | dict[str, float] | None = Field(
        None,
        description="The true RR per increment, for every exposure or by name. Leave it out to solve for it.",
    )
    alpha: float = Field(0.05, description="The two-sided significance level.")
    target: float = Field(0.8, description="The power wanted.")
    dispersion: float = Field(1.0, description="A count's variance over its mean.")
    baseline: str | None = Field(
        None, description="An expression in proportion to each day's expected count without the exposures."
    )
    simulations: int = Field(0, description="Also fit this many sets of simulated counts.")
    compare: bool | OtherDesign = Field(
        True,
        description="Show the other design too. By default it keeps the confounders that are not about the "
        "calendar, and a time series gets `ns(time, ...)` with 7 degrees of freedom a year and `C(weekday)`.",
    )
    variance: float | list[float] | dict[str, dict[str, float]] | None = Field(
        None,
        description="In place of data: the variance of the exposure's residuals (time series) or the three of its "
        "differences (case-crossover); for several exposures, a table of covariances by name.",
    )
    design: PlannedDesign = Field("time-series", description="With `variance`.")
    increment: float | dict[str, float] = Field(
        1.0, description="With `variance`: the change that `rr` is for."
    )
