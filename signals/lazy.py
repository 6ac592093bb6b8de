"""Lets a package name its API without importing it."""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any


def on_first_use(package: str, names: Sequence[str], modules: Sequence[str]) -> Callable[[str], Any]:
    """A module `__getattr__` that finds each of `names` in the first of `modules` that has it."""

    def find(name: str) -> Any:
        if name in names:
            for module in modules:
                if hasattr(loaded := import_module(f"{package}.{module}"), name):
                    return getattr(loaded, name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
