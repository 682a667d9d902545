"""`[model]` for the case-crossover design, and the tables that it shares with the time series."""

from typing import Literal, Self

from pydantic import Field, model_validator

from epifit.base.choices import ConditionalErrors, ConditionalFamily, ReferentScheme
from studies.schema.base import Section
from studies.schema.model import RegressionSection
from studies.schema.pooling import PoolingKeys


class CaseCrossoverSection(RegressionSection, PoolingKeys):
    """Each event's day against its referent days. The events are `data.cases`, daily counts, or matched sets."""

    design: Literal["case-crossover"] = Field(description="The design.")
    outcome: str | None = Field(
        None,
        description="The column of daily counts, or the one that marks the cases of `sets`. With `data.cases`, "
        "an optional column of that table that counts each row's cases.",
    )
    referents: ReferentScheme = Field(
        "time-stratified", description="The same weekday, month and year; or seven days each side."
    )
    family: ConditionalFamily = Field(
        "poisson", description="Whether the errors allow for overdispersed counts."
    )
    sets: str | None = Field(
        None, description="The column that names each set, if the rows are matched already."
    )
    weights: str | None = Field(
        None, description="With `sets`: the column that counts the copies of each set."
    )
    offset: str | None = Field(None, description='On the log scale, such as "log(population)".')
    errors: ConditionalErrors | None = Field(
        None, description='The kind of standard error; "model" unless `cluster` is set.'
    )
    by: str | list[str] | None = Field(  # type: ignore[assignment]
        None, description="Also fit each subgroup of these columns, of the cases or of the days."
    )
    below: dict[str, float] = Field(
        {}, description="Keep only the case and referent days with an exposure below a concentration."
    )
    split: dict[str, float] = Field(
        {}, description="Also fit the days below, and those from, a concentration of an exposure."
    )
    meta_smoothing: int | None = Field(
        None, description="Also pool the curves of this many random parts of the cases, for comparison."
    )


class SensitivitySection(Section):
    """Other lags and spline sizes to compare with the stated model, by AIC on common rows."""

    lags: list[int | tuple[int, int]] | None = Field(
        None, min_length=1, description="Single lags, or ranges to average over, such as [0, 1, 2, [0, 3]]."
    )
    df: list[int] | None = Field(
        None, min_length=1, description="Degrees of freedom for the confounders' `ns` terms, such as [6, 9]."
    )
    splines: list[str] | None = Field(
        None, description="The variables whose terms `df` changes; by default all but those of time."
    )

    @model_validator(mode="after")
    def _asks_for_something(self) -> Self:
        if self.df is None and (self.lags is None or self.splines is not None):
            raise ValueError("give lags, df or both; splines needs df.")
        return self


class RiskDifferenceSection(Section):
    """The effects as events per person per day."""

    daily_rate: float | dict[str, float] = Field(
        description="The baseline rate per person per day, such as 127e-6, or a table of them by `all` and subgroup."
    )
