"""From statements to steps: assignments are substituted, and each `if` becomes a choice between values."""

from typing import Any

from lark import Token, Tree

from epifit.base.errors import InputError, suggest
from impact.functions.expressions.arithmetic import Arithmetic, Value
from impact.functions.expressions.grammar import position_of, syntax_tree
from impact.functions.expressions.script import Script
from impact.functions.expressions.steps import Steps

RESULT = "result"
_WHOLE_TYPES = ("integer", "longint", "int64", "smallint", "word", "byte")
_TYPES = ("real", "double", "single", "extended", "boolean", "string", *_WHOLE_TYPES)

Scope = dict[str, Value]


def translate(script: Script, dialect: str) -> Steps:
    """The steps that give a script's result."""
    return _Statements(script, dialect).result()


class _Statements:
    def __init__(self, script: Script, dialect: str) -> None:
        self.script = script
        self.arithmetic = Arithmetic(script, dialect)
        self.steps = self.arithmetic.steps
        self.aliases = {"population": "pop"} if dialect == "health" else {}  # BenMAP Cloud's spelling
        self.types: dict[str, str | tuple[float, float]] = {RESULT: "real"}

    def result(self) -> Steps:
        scope: Scope = {}
        self._run_all(syntax_tree(self.script).children, scope, is_last=True)
        if RESULT not in scope:
            raise InputError(
                f"{self.script.name} gives no result. Write an expression, or assign one with Result := ..."
            )
        return self.steps.leading_to(scope[RESULT].step)

    def _run_all(self, statements: list[Any], scope: Scope, *, is_last: bool) -> None:
        for statement in statements:
            self._run(statement, scope, is_last=is_last and statement is statements[-1])

    def _run(self, statement: Tree, scope: Scope, *, is_last: bool) -> None:
        parts: list[Any] = statement.children
        match statement.data:
            case "block":
                self._run_all(parts[1:], scope, is_last=is_last)
            case "declaration":
                self._declare(parts[0].children, parts[1], parts[3], scope)
            case "assignment":
                self._assign(self._name(parts[0]), parts[1], scope)
            case "conditional":
                self._branch(statement, scope, is_last=is_last)
            case _ if is_last:
                self._assign(RESULT, parts[0], scope)
            case _:
                raise self.script.error(
                    position_of(statement), "this value is never used. To assign, write name := value."
                )

    def _name(self, token: Token) -> str:
        return self.aliases.get(token.lower(), token.lower())

    def _value_of(self, name: str, scope: Scope, position: int) -> Value:
        if name in scope:
            return scope[name]
        kind = "unset" if name in self.types else "variable"
        return Value(self.steps.add(kind, value=name, position=position), self.types.get(name) == "boolean")

    def _translate(self, expression: Tree, scope: Scope) -> Value:
        def look_up(token: Token) -> Value:
            name = self._name(token)
            if name in self.types and name not in scope:
                raise self.script.error(
                    position_of(token), f"'{token}' has no value yet. Assign one first, with := ."
                )
            return self._value_of(name, scope, position_of(token))

        return self.arithmetic.translate(expression, look_up)

    def _declare(self, names: list[Token], kind: Token | Tree, initial: Tree | None, scope: Scope) -> None:
        declared: str | tuple[float, float]
        if isinstance(kind, Tree):
            bounds: list[Any] = kind.children
            least, most = (float("".join(filter(None, bound.children))) for bound in bounds)
            declared = (least, most)
        elif (declared := str(kind)) not in _TYPES:
            raise self.script.error(position_of(kind), f"'{kind}' is not a type. {suggest(kind, _TYPES)}")
        for token in names:
            name = self._name(token)
            if name != RESULT and (name in self.types or name in scope):
                raise self.script.error(position_of(token), f"'{token}' exists already. Choose another name.")
            if name != RESULT:
                self.types[name] = declared
        if initial is not None:
            if len(names) > 1:
                raise self.script.error(
                    position_of(names[1]), "only one variable at a time can be given a starting value."
                )
            self._assign(self._name(names[0]), initial, scope)

    def _assign(self, name: str, expression: Tree, scope: Scope) -> None:
        value, position = self._translate(expression, scope), position_of(expression)
        declared = self.types.get(name)
        if declared == "string" or (declared and value.is_test != (declared == "boolean")):
            wanted = {"string": "text", "boolean": "true or false"}.get(str(declared), "a number")
            found = "a test (to assign, write := and not =)" if value.is_test else "a number"
            raise self.script.error(position, f"'{name}' must be {wanted}, but this is {found}.")
        step = value.step
        if isinstance(declared, tuple) or declared in _WHOLE_TYPES:
            step = self.steps.add("whole", step, position=position)
        if isinstance(declared, tuple):
            step = self.steps.add("within", step, *map(self.steps.constant, declared), position=position)
        scope[name] = Value(step, value.is_test)

    def _branch(self, statement: Tree, scope: Scope, *, is_last: bool) -> None:
        # A chain of else-ifs is walked in a loop, so it may be longer than the limit on nesting.
        branches = []
        rest: Any = statement
        while rest is not None and rest.data == "conditional":
            keyword, condition, body, *otherwise = rest.children
            rest = otherwise[0] if otherwise else None
            test = self.arithmetic.require_test(self._translate(condition, scope), position_of(condition))
            taken = dict(scope)
            self._run(body, taken, is_last=is_last)
            branches.append((position_of(keyword), test, taken))
        if rest is not None:
            self._run(rest, scope, is_last=is_last)
        for position, test, taken in reversed(branches):
            for name in taken | scope:
                if_true, if_false = (self._value_of(name, side, position) for side in (taken, scope))
                scope[name] = self.arithmetic.select(test, if_true, if_false, position)
