"""BenMAP's expression language, parsed by a grammar and evaluated on arrays."""

from impact.functions.expressions.evaluation import UndefinedResult
from impact.functions.expressions.expression import Expression, parse

__all__ = ["Expression", "UndefinedResult", "parse"]
