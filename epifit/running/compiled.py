"""The one way to declare a compiled kernel. Import kernel modules only where they are used."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile with numba, release the GIL and cache on disk. Use as `@kernel` or `@kernel(...)`."""
    if function is None:
        return lambda decorated: kernel(decorated, **options)
    options = {"nogil": True, "error_model": "numpy", **options}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # numba tries beside the source, then the user's cache; here neither can be written.
        return numba.njit(**options)(function)
