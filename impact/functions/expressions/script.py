"""The text of a function, and messages that point into it."""

from dataclasses import dataclass

from epifit.base.errors import DataWarning, InputError, warn

_CONTEXT = 45  # characters shown on each side of the caret


@dataclass(frozen=True)
class Script:
    """A function as its author wrote it, and what messages call it."""

    text: str
    name: str

    def point(self, position: int, message: str) -> str:
        """A message, then the line that holds the position, then a caret under it."""
        line_start = self.text.rfind("\n", 0, position) + 1
        line = self.text[line_start:].partition("\n")[0].rstrip()
        column = position - line_start
        start, end = max(0, column - _CONTEXT), column + _CONTEXT
        before, after = "..." if start else "", "..." if end < len(line) else ""
        shown = "".join(each if each.isprintable() else " " for each in line[start:end])
        where = f"character {column + 1}"
        if "\n" in self.text.strip():
            number = self.text.count("\n", 0, position) + 1
            where = f"line {number}, {where}"
        caret = " " * (len(before) + column - start) + "^"
        return f"{self.name}, at {where}: {message}\n    {before}{shown}{after}\n    {caret}"

    def error(self, position: int, message: str) -> InputError:
        return InputError(self.point(position, message))

    def warn(self, position: int, message: str) -> None:
        warn(self.point(position, message), DataWarning)
