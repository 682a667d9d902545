"""The whole study file."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from studies.schema.air import MonitorsSection
from studies.schema.assessment import AssessmentSection
from studies.schema.case_crossover import CaseCrossoverModel, RiskDifferenceSection, SensitivitySection
from studies.schema.cohort import CohortModel
from studies.schema.data import DataSection, ExposureSection, FilesSection, MixtureSection, PublishedSection
from studies.schema.decisions import Decisions
from studies.schema.impact import ImpactSection
from studies.schema.lags import LagEffectsSection
from studies.schema.model import TimeSeriesModel
from studies.schema.pooling import MetaAnalysisSection
from studies.schema.power import PowerSection
from studies.schema.sirs import SirsModel

Model = Annotated[
    TimeSeriesModel | CaseCrossoverModel | CohortModel | SirsModel, Field(discriminator="design")
]


class Study(Decisions):
    """The top level of a study file."""

    title: str | None = Field(None, description="The report's title; by default the file's name.")
    description: str | None = Field(None, description="A paragraph to open the report.")
    seed: int = Field(0, ge=0, description="Seeds every random draw.")
    files: FilesSection = Field(default_factory=FilesSection, description="How to read ambiguous tables.")
    data: DataSection | None = Field(None, description="The table to fit.")
    exposures: dict[str, ExposureSection] = Field({}, description="The exposures, by column.")
    model: Model | None = Field(None, description="The design and its options.")
    mixtures: dict[str, list[str] | MixtureSection] = Field({}, description="Named sets of the exposures.")
    risk_difference: RiskDifferenceSection | None = Field(None, description="The effects as absolute risks.")
    sensitivity: SensitivitySection | None = Field(None, description="Other lags and splines to compare.")
    lag_effects: dict[str, LagEffectsSection] = Field(
        {}, description="By exposure: the reference, slices and attributable cases of its lag surface."
    )
    power: PowerSection | None = Field(
        None, description="Power, events needed and the least detectable effect."
    )
    meta_analysis: MetaAnalysisSection | None = Field(None, description="Published ratios to pool.")
    published: list[PublishedSection] = Field([], description="Effects from published coefficients.")
    assessments: list[AssessmentSection] = Field([], description="Attributable cases without a grid.")
    monitors: dict[str, MonitorsSection] = Field({}, description="Exposure from monitor files, by pollutant.")
    impact: ImpactSection | None = Field(
        None, description="An impact run, on the study's series or on a grid."
    )

    @property
    def has_fit(self) -> bool:
        """Whether the model is fitted. One with `[power]` and no events is only planned."""
        if self.model is None or self.data is None:
            return False
        return self.power is None or self.model.outcome is not None or self.data.cases is not None

    @field_validator("model", mode="before")
    @classmethod
    def _default_design(cls, given: Any) -> Any:
        return {"design": "time-series", **given} if isinstance(given, dict) else given

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        if self.model is not None and self.data is None:
            raise ValueError("[model] needs a [data] table with the path of the file to fit.")
        if self.data is not None and self.data.path is None and not (self.data.cases and self.monitors):
            raise ValueError("data.path is missing. Set it to the table to fit.")
        for key in ("data", "exposures", "mixtures", "lag_effects"):
            if self.model is None and getattr(self, key):
                raise ValueError(f"[{key}] is used only by a [model]. Add one, or remove [{key}].")
        if self.data and self.data.cases and self.model and self.model.design != "case-crossover":
            raise ValueError('data.cases is for design = "case-crossover". Change the design or remove it.')
        for key in ("mixtures", "risk_difference", "sensitivity", "lag_effects"):
            if self.model is not None and not self.has_fit and getattr(self, key):
                raise ValueError(f"[{key}] needs a fit. Name model.outcome, or remove [{key}].")
        if self.lag_effects and self.model and self.model.design in ("cohort", "sirs"):
            raise ValueError("[lag_effects] needs a time-series or case-crossover [model].")
        daily = self.model is not None and self.model.design in ("time-series", "case-crossover")
        for key in ("risk_difference", "sensitivity"):
            if getattr(self, key) and not daily:
                raise ValueError(f"[{key}] needs a time-series or case-crossover [model].")
        if self.sensitivity and getattr(self.model, "pool", None):
            raise ValueError(
                "[sensitivity] compares AICs, which a pooled fit lacks. Remove it or model.pool."
            )
        if self.impact and self.impact.on_series and not self.has_fit:
            raise ValueError(
                "[impact] needs a [model] to apply its scenario to, or a baseline, population and functions."
            )
        if self.decisions and (self.impact is None or self.impact.on_series):
            raise ValueError(f"[{self.decisions[0]}] needs an [impact] on a grid, with a population.")
        parts = ("model", "published", "monitors", "impact", "power", "meta_analysis", "assessments")
        if not any(getattr(self, part) for part in parts):
            raise ValueError("there is nothing to run. Start from a copy of a bundled study: epifit example.")
        return self
