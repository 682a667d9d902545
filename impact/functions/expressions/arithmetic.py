"""From the syntax tree of one expression to steps, checking that numbers and tests are not mixed."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from lark import Token, Tree

from epifit.base.errors import suggest
from impact.functions.expressions.grammar import position_of
from impact.functions.expressions.operations import AGGREGATES, FUNCTIONS
from impact.functions.expressions.script import Script
from impact.functions.expressions.steps import StepList

_SPELLINGS = {"==": "=", "!=": "<>", "&&": "and", "||": "or", "!": "not", "%": "mod"}
_ON_INTEGERS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.floordiv}


class Value(NamedTuple):
    """A translated expression."""

    step: int
    is_test: bool = False
    integer: int | None = None  # what C# would make of it, if it is built from integers alone


class Arithmetic:
    """Translates the expressions of one script."""

    def __init__(self, script: Script, dialect: str) -> None:
        self.script = script
        self.dialect = dialect
        self.steps = StepList()
        self._warned: set[str] = set()

    def translate(self, root: Tree, look_up: Callable[[Token], Value]) -> Value:
        done: dict[int, Value] = {}
        for tree in root.iter_subtrees():  # leaves first
            parts: list[Any] = [done[id(part)] if isinstance(part, Tree) else part for part in tree.children]
            done[id(tree)] = look_up(parts[0]) if tree.data == "variable" else self._combine(tree, parts)
        return done[id(root)]

    def select(self, test: Value, if_true: Value, if_false: Value, position: int) -> Value:
        if if_true.is_test != if_false.is_test:
            raise self.script.error(position, "one branch gives a number and the other true or false.")
        if if_true.step == if_false.step:
            return if_true
        step = self.steps.add("select", test.step, if_true.step, if_false.step, position=position)
        return Value(step, if_true.is_test)

    def require_test(self, value: Value, position: int) -> Value:
        if not value.is_test:
            raise self.script.error(position, "this needs a test such as Q1 > A, but it has a number.")
        return value

    def _combine(self, tree: Tree, parts: list[Any]) -> Value:
        match tree.data:
            case "number":
                return self._number(parts[0])
            case "truth":
                return self._truth(parts[0] == "true")
            case "group":
                return parts[1]
            case "call":
                return self._call(parts[0], parts[1:])
            case "unary":
                return self._unary(*parts)
            case "choice":
                position = position_of(parts[1])
                return self.select(self.require_test(parts[0], position), parts[2], parts[3], position)
        result = parts[0]
        for symbol, operand in zip(parts[1::2], parts[2::2], strict=True):
            result = self._binary(result, symbol, operand)
        return result

    def _number(self, token: Token) -> Value:
        if math.isinf(float(token)):
            raise self.script.error(position_of(token), "this number is too large. Check its exponent.")
        integer = int(token) if token.isdigit() and len(token) < 20 else None
        return Value(self.steps.constant(float(token)), integer=integer)

    def _truth(self, truth: bool) -> Value:
        return Value(self.steps.constant(truth), is_test=True)

    def _numbers(self, values: Sequence[Value], symbol: Token) -> list[int]:
        if any(value.is_test for value in values):
            raise self.script.error(
                position_of(symbol),
                f"'{symbol}' needs numbers, but it has true or false. Use if ... then ... else.",
            )
        return [value.step for value in values]

    def _unary(self, symbol: Token, operand: Value) -> Value:
        position = position_of(symbol)
        if symbol in ("not", "!"):
            test = self.require_test(operand, position)
            return self.select(test, self._truth(False), self._truth(True), position)
        [step] = self._numbers([operand], symbol)
        if symbol == "+":
            return operand
        if symbol == "~":
            return Value(self.steps.add("~", step, position=position))
        integer = None if operand.integer is None else -operand.integer
        return Value(self.steps.add("negative", step, position=position), integer=integer)

    def _binary(self, left: Value, symbol: Token, right: Value) -> Value:
        name, position = _SPELLINGS.get(symbol, str(symbol)), position_of(symbol)
        if name in ("and", "or", "xor") and left.is_test != right.is_test:
            raise self.script.error(
                position, f"'{symbol}' joins a test to a number. Write out both tests: (Q1 < A) or (Q1 > B)."
            )
        if left.is_test and right.is_test:
            # The right side counts only if the left leaves the answer open, as in C#.
            if name == "and":
                return self.select(left, right, self._truth(False), position)
            if name == "or":
                return self.select(left, self._truth(True), right, position)
            if name in ("xor", "<>", "="):
                name = "=" if name == "=" else "<>"
                return Value(self.steps.add(name, left.step, right.step, position=position), is_test=True)
        operands = self._numbers([left, right], symbol)
        if name == "^":
            name = "pow"
            self._warn_once(
                position,
                "^ is read as a power, as in BenMAP's manual. BenMAP's program does not read it so. "
                "POW(x, y) means the same in both.",
            )
        step = self.steps.add(name, *operands, position=position)
        is_test = symbol.type in ("COMPARE", "EQUALS")
        return Value(step, is_test, self._integer(left.integer, name, right.integer, position))

    def _integer(self, left: int | None, name: str, right: int | None, position: int) -> int | None:
        if left is None or right is None or name not in _ON_INTEGERS or (name == "/" and right == 0):
            return None
        if name == "/" and left % right:
            self._warn_once(
                position,
                "a division of whole numbers keeps its fraction here. BenMAP's program drops it, so that "
                "1/2 is 0. With a decimal point, as in 1.0/2, both agree.",
            )
            return None
        result = _ON_INTEGERS[name](left, right)
        return result if abs(result) < 2**63 else None

    def _call(self, token: Token, arguments: list[Value]) -> Value:
        name, position = str(token), position_of(token)
        if name not in FUNCTIONS and name not in AGGREGATES:
            known = sorted(each.upper() for each in FUNCTIONS | AGGREGATES)
            written = self.script.text[position : position + len(name)]
            raise self.script.error(
                position,
                f"'{written}' is not a function; if it is a variable, put * after it. {suggest(name, known)}",
            )
        operands = self._numbers(arguments, token)
        if name in AGGREGATES:
            step = self.steps.join(AGGREGATES[name], operands, position=position)
            if name == "avg":
                step = self.steps.add("/", step, self.steps.constant(len(operands)), position=position)
            return Value(step)
        if len(operands) not in FUNCTIONS[name]:
            counts = " or ".join(map(str, FUNCTIONS[name]))
            plural = "" if counts == "1" else "s"
            raise self.script.error(
                position, f"{name.upper()} takes {counts} argument{plural}, but it has {len(operands)}."
            )
        operation = FUNCTIONS[name][len(operands)]
        if (name, operation) == ("log", "ln"):
            self._warn_once(
                position,
                "LOG is read as the natural logarithm, as in BenMAP's program. Its manual says base 2. "
                "LN, LOG2 and LOG10 leave no doubt.",
            )
        if name == "sqr" and self.dialect == "valuation":
            operation = "sqrt"
            self._warn_once(
                position,
                "in a valuation function SQR is read as the square root, as in BenMAP's program. "
                "Its manual says the square. SQRT(x) and POW(x, 2) leave no doubt.",
            )
        return Value(self.steps.add(operation, *operands, position=position))

    def _warn_once(self, position: int, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            self.script.warn(position, message)
