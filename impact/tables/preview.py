"""Large inputs as a notebook shows them."""

import pandas as pd

from epifit.base.text import notebook_table

SHOWN_ROWS = 10


def preview(thing: object, table: pd.DataFrame) -> str:
    """An object's `repr` above the first rows of its table."""
    more = f", first {SHOWN_ROWS} rows" if len(table) > SHOWN_ROWS else ""
    return notebook_table(f"{thing!r}{more}", table.head(SHOWN_ROWS))
