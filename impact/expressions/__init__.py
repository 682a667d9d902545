"""BenMAP's expression language, parsed by a grammar and evaluated on arrays."""

from impact.expressions.evaluation import UndefinedResult
from impact.expressions.expression import Expression, parse

__all__ = ["Expression", "UndefinedResult", "parse"]
