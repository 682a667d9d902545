"""How a function or one of its parts shows itself: by the fields that were stated for it."""

import reprlib
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from epifit.base.text import notebook_table
from impact.people.strata import EVERYONE, GROUPS

_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 120
_SHORT.maxtuple = 12


class ShownByFields:
    """A base for dataclasses of many fields. Those left at their defaults are not shown."""

    def _stated(self: Any) -> dict[str, str]:
        stated = {}
        for field in fields(self):
            value = getattr(self, field.name)
            default: Any = EVERYONE if field.name in GROUPS else field.default
            if field.repr and not np.array_equal(value, default):
                stated[field.name] = _SHORT.repr(value)
        return stated

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({', '.join(f'{name}={text}' for name, text in self._stated().items())})"
        )

    def _repr_html_(self) -> str:
        return notebook_table(
            type(self).__name__, pd.DataFrame(self._stated().items(), columns=["field", "value"])
        )
