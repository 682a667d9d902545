"""What the checks of a fit found."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from epifit.results.day_sums import DaySums

Status = Literal["passed", "warned", "not checked"]

TITLES = {
    "season": "Control for season",
    "excess_control": "Too much control for time",
    "autocorrelation": "Autocorrelation",
    "shared_dates": "Shocks shared between series",
    "influence": "Influence of a few observations",
}


@dataclass(frozen=True)
class Verdict:
    """One check's outcome, in sentences and in figures."""

    status: Status
    finding: str
    figures: Mapping[str, Any] = field(default_factory=dict)
    remedy: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """As fit.json holds it."""
        return {"status": self.status, "finding": self.finding, "remedy": self.remedy, **self.figures}


@dataclass(frozen=True)
class Checks:
    """A fit's verdicts, by the names of `TITLES`. An internal refit has none."""

    verdicts: Mapping[str, Verdict] = field(default_factory=dict)
    days: DaySums | None = None
    """Kept so that pooling can compare one series' days with another's."""

    @property
    def warned(self) -> dict[str, Verdict]:
        """The checks that the fit failed."""
        return {name: verdict for name, verdict in self.verdicts.items() if verdict.status == "warned"}

    def to_dict(self) -> dict[str, Any]:
        """As fit.json holds them."""
        return {name: verdict.to_dict() for name, verdict in self.verdicts.items()}
