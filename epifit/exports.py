"""Public names that load their module on first use, so that importing a package costs nothing."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any


def lazy_exports(
    package: str, names: Mapping[str, Sequence[str]]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`, given the public names of each module under it."""
    modules = {name: f"{package}.{module}" for module, listed in names.items() for name in listed}

    def load(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        # Unlike import_module, this also finds a name that is itself a subpackage.
        return getattr(__import__(modules[name], fromlist=[name]), name)

    return load, lambda: sorted(modules)
