"""What every table of a study file shares."""

from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator

from epifit.base.errors import suggest


class Section(BaseModel):
    """A table of a study file. Unknown keys are errors, and nothing changes once it is read."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given if isinstance(given, dict) else ():
            if key not in known:
                raise ValueError(f"unknown key '{key}'. {suggest(key, known)}")
        return given

    def options(self, *exclude: str) -> dict[str, Any]:
        """The keys that the file sets, for the Python function that has the same names and defaults."""
        return self.model_dump(exclude_unset=True, exclude=set(exclude))

    def only(self, *keys: str) -> dict[str, Any]:
        """Those of these keys that the file sets."""
        return self.model_dump(exclude_unset=True, include=set(keys))
