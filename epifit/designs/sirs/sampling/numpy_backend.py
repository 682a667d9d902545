"""Evaluating a PyTensor graph with NumPy alone, so that NUTS needs neither a C compiler nor a long compile."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any

import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.graph.rewriting.basic import node_rewriter, out2in
from pytensor.graph.rewriting.db import RewriteDatabaseQuery
from pytensor.link.vm import VMLinker

_COMPILED_ONLY = ("fusion", "cxx_only", "numba", "inplace", "BlasOpt")
_LAST = 1000.0  # a position after all of PyTensor's own rewrites


@node_rewriter([pt.add, pt.mul])
def _two_at_a_time(graph: Any, node: Any) -> list[Any] | None:
    """NumPy has no ufunc of three operands, and PyTensor would loop over their elements in Python."""
    return [reduce(node.op, node.inputs)] if len(node.inputs) > 2 else None


@contextmanager
def numpy_backend() -> Iterator[None]:
    """Use NumPy for the functions compiled inside the block."""
    last = (out2in(_two_at_a_time), _LAST)
    query = RewriteDatabaseQuery(include=["fast_run"], exclude=_COMPILED_ONLY, extra_rewrites=[last])
    mode = Mode(linker=VMLinker(use_cloop=False, c_thunks=False), optimizer=query)
    with pytensor.config.change_flags(mode=mode, cxx=""):
        yield
