"""Public names that are imported only when they are first used."""

import ast
from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any


def declared_for_typing(package: str, init_file: str) -> dict[str, str]:
    """Return each name that a package's `if TYPE_CHECKING:` block imports from one of its modules, and that module."""
    source = ast.parse(Path(init_file).read_text(encoding="utf-8"))
    block = next(x for x in source.body if isinstance(x, ast.If))
    return {
        alias.name: line.module.removeprefix(f"{package}.")
        for line in block.body
        if isinstance(line, ast.ImportFrom) and line.module and line.module.startswith(f"{package}.")
        for alias in line.names
    }


def on_first_use(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """Return a `__getattr__` for a package. `homes` gives each name's module within the package."""

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{package}.{homes[name]}"), name)

    return find
