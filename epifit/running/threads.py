"""Keeping BLAS to one thread while a model is fitted."""

from contextlib import AbstractContextManager
from functools import cache

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller sees it)
from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[object]:
    """NumPy and SciPy each bring a pool of spinning threads, which slow each other badly on small products."""
    return _controller().limit(limits=1, user_api="blas")
