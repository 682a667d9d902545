"""Writing a function as a product, so that each factor can be evaluated on the few axes it needs."""

from collections import Counter
from collections.abc import Collection

from impact.functions.expressions.steps import Step, StepList, Steps, steps_using

_MOST_FACTORS = 64  # x := x * x, repeated, would double their number each time
_ALWAYS_DEFINED = {"constant", "variable", "+", "-", "*", "negative", "min", "max", "abs"}


def split(steps: Steps, names: Collection[str]) -> tuple[Steps, Steps]:
    """The product of the factors that use any of the named variables, and the product of the rest."""
    product = _Factoring(steps)
    uses_name = steps_using(product.list.steps, names)
    factors = product.factors[len(steps) - 1]
    using = product.multiply([each for each in factors if uses_name[each]])
    others = product.multiply([each for each in factors if not uses_name[each]])
    return product.list.leading_to(using), product.list.leading_to(others)


class _Factoring:
    """Finds the factors of every step, from the leaves up."""

    def __init__(self, steps: Steps) -> None:
        self.list = StepList(steps)
        self.factors: list[list[int]] = []
        self.always_defined: set[int] = set()
        for number, step in enumerate(steps):
            if step.operation in _ALWAYS_DEFINED and self.always_defined.issuperset(step.operands):
                self.always_defined.add(number)
            found = self._factors_of(step)
            self.factors.append(found if found and len(found) <= _MOST_FACTORS else [number])

    def multiply(self, factors: list[int]) -> int:
        return self.list.join("*", factors) if factors else self.list.constant(1)

    def _factors_of(self, step: Step) -> list[int] | None:
        parts = [self.factors[each] for each in step.operands]
        match step.operation:
            case "*":
                return parts[0] + parts[1]
            case "/":
                one = self.list.constant(1)
                return parts[0] + [self.list.add("/", one, each, position=step.position) for each in parts[1]]
            case "negative":
                return [self.list.constant(-1), *parts[0]]
            case "+" | "-":
                return self._take_out_common(step, (), step.operands)
            case "select":
                return self._take_out_common(step, step.operands[:1], step.operands[1:])
        return None

    def _take_out_common(self, step: Step, test: tuple[int, ...], sides: tuple[int, ...]) -> list[int] | None:
        counts = [Counter(self.factors[side]) for side in sides if not self._absorbs_any_factor(side)]
        if not counts:
            return None
        # A factor that may be undefined stays inside, where the test may be guarding it.
        common = Counter(
            {each: n for each, n in (counts[0] & counts[-1]).items() if each in self.always_defined}
        )
        if not common:
            return None
        remainders = [
            side
            if self._absorbs_any_factor(side)
            else self.multiply([*(Counter(self.factors[side]) - common).elements()])
            for side in sides
        ]
        return [self.list.add(step.operation, *test, *remainders, position=step.position), *common.elements()]

    def _absorbs_any_factor(self, number: int) -> bool:
        step = self.list.steps[number]
        return step.operation == "unset" or (step.operation == "constant" and step.value == 0)
