"""What every table of a study file shares."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """A table of a study file. Unknown keys are errors, and nothing changes once it is read."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
