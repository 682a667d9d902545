"""A function as a flat list of steps, in which equal parts are computed once.

Nothing that walks the list recurses, so a sum of a thousand terms is as safe as a sum of two.
"""

from collections.abc import Collection, Iterable
from typing import NamedTuple


class Step(NamedTuple):
    """An operation on the results of earlier steps, or a leaf: `constant`, `variable` or `unset`."""

    operation: str
    operands: tuple[int, ...] = ()
    value: float | str = 0.0  # the constant, or the variable's name
    position: int = 0


Steps = tuple[Step, ...]


class StepList:
    """Collects steps. Each is known by its number, and adding an equal one gives the same number."""

    def __init__(self, steps: Iterable[Step] = ()) -> None:
        self.steps: list[Step] = []
        self._numbers: dict[tuple, int] = {}
        for step in steps:
            self.add(step.operation, *step.operands, value=step.value, position=step.position)

    def add(self, operation: str, *operands: int, value: float | str = 0.0, position: int = 0) -> int:
        number = self._numbers.setdefault((operation, operands, value), len(self.steps))
        if number == len(self.steps):
            self.steps.append(Step(operation, operands, value, position))
        return number

    def constant(self, value: float) -> int:
        return self.add("constant", value=float(value))

    def join(self, operation: str, operands: Iterable[int], *, position: int = 0) -> int:
        """Apply an operation of two operands from left to right."""
        result, *others = operands
        for other in others:
            result = self.add(operation, result, other, position=position)
        return result

    def leading_to(self, last: int) -> Steps:
        """Only the steps that one result needs, ending with that result."""
        needed = {last}
        for number in range(last, -1, -1):
            if number in needed:
                needed.update(self.steps[number].operands)
        renumbered = {old: new for new, old in enumerate(sorted(needed))}
        return tuple(
            self.steps[old]._replace(operands=tuple(renumbered[each] for each in self.steps[old].operands))
            for old in renumbered
        )


def steps_using(steps: Iterable[Step], names: Collection[str]) -> list[bool]:
    """For each step, whether it depends on any of the named variables."""
    using: list[bool] = []
    for step in steps:
        is_named = step.operation == "variable" and step.value in names
        using.append(is_named or any(using[each] for each in step.operands))
    return using
