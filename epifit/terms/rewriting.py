"""Taking a formula or a filter apart, in pieces that can be written into another."""

import ast
import re

from epifit.terms.syntax import Source


def names_in(source: Source, tree: ast.expr) -> list[str]:
    """The variables that an expression mentions, each once."""
    nodes = list(ast.walk(tree))
    called = {node.func for node in nodes if isinstance(node, ast.Call)}
    return list(
        dict.fromkeys(
            source.show(node) for node in nodes if isinstance(node, ast.Name) and node not in called
        )
    )


def quoted(source: Source, tree: ast.expr) -> str:
    """An expression as text that reads back the same, with awkward names in backticks."""
    return re.sub(r"_column\d+_", lambda match: f"`{source.restore(match[0])}`", ast.unparse(tree))
