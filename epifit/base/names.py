"""Names compared without regard to how they were typed."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=4096, typed=True)
def loose(name: object) -> str:
    """A name without its case, spaces and punctuation, so that PM2.5 equals pm25."""
    plain = unicodedata.normalize("NFKC", str(name)).casefold()
    return re.sub(r"(?<=\d)\.0(?!\d)|[\W_]", "", plain) or plain.strip()  # PM1.0 is not PM10
