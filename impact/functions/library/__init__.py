"""Published health functions: `search` them, and get one by name with `function` or `response`."""

from impact.functions.library.catalogue import search
from impact.functions.library.runnable import function, response

__all__ = ["function", "response", "search"]
