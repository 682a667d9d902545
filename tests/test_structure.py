"""Rules of the source's shape that import-linter cannot state."""

import ast
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
TREES = {
    path.relative_to(ROOT).as_posix(): ast.parse(path.read_text(encoding="utf-8"))
    for package in ("epifit", "impact", "studies")
    for path in sorted((ROOT / package).rglob("*.py"))
}
NAMED_TUPLE_METHODS = {"_asdict", "_fields", "_replace"}


def is_private(name):
    return name.startswith("_") and not name.startswith("__") and name not in NAMED_TUPLE_METHODS


def defined_in(tree):
    names = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            names.add(node.id)
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and is_own(node):
            names.add(node.attr)
    return names


def is_own(attribute):
    return ast.unparse(attribute.value) in ("self", "cls", "super()")


def trespasses(tree):
    """Each use of a private name that another file defines. A subclass may use those of its bases."""
    used = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and not is_own(node):
            used.append((node.lineno, node.attr))
        elif isinstance(node, ast.ImportFrom):
            used += [(node.lineno, alias.name) for alias in node.names]
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "hasattr"):
            used.append((node.lineno, str(getattr(node.args[1], "value", ""))))
    own = defined_in(tree)
    return sorted((line, name) for line, name in used if is_private(name) and name not in own)


def test_no_file_uses_the_private_names_of_another():
    found = [f"{path}:{line} {name}" for path, tree in TREES.items() for line, name in trespasses(tree)]
    assert not found, "\n".join(found)


@pytest.mark.parametrize("source", ["fit._terms", "from fit import _terms", "getattr(fit, '_terms')"])
def test_a_trespass_is_found(source):
    assert trespasses(ast.parse(source)) == [(1, "_terms")]


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for path, tree in TREES.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef) and not is_private(node.name):
                homes[node.name].append(path)
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}
