"""Digests of the package's source as this process imported it, even if the files have changed since.

The cache of kernels uses them to tell when to compile again, and a cluster to check that its workers run the same code.
"""

import hashlib
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parent

_FROM_IMPORT = re.compile(r"^[ \t]*from[ \t]+([\w.]+)[ \t]+import[ \t]*(\([^)]*\)|.*)", re.MULTILINE)
_IMPORT = re.compile(r"^[ \t]*import[ \t]+(.*)", re.MULTILINE)

_imported: dict[str, bytes] = {}


class _Recorder:
    """An import hook that records each module's source just before it is imported, and leaves the import to Python."""

    @staticmethod
    def find_spec(module: str, _path: object = None, _target: object = None) -> None:
        if (source := _on_disk(module)) is not None:
            _imported[module] = source


def record_imports() -> None:
    """Start recording. Call this before any other module of the package is imported."""
    for module in ("firmgrid", __name__):
        _Recorder.find_spec(module)
    if _Recorder not in sys.meta_path:
        sys.meta_path.insert(0, _Recorder)


def imported_digests() -> dict[str, str]:
    """Return the digest of each module that has been imported. This reads no file."""
    return {module: _digest(source) for module, source in _imported.copy().items()}


def all_digests() -> dict[str, str]:
    """Return the digest of every module: as it was imported, or else as it is on disk."""
    files = (path.relative_to(ROOT).with_suffix("").parts for path in ROOT.rglob("*.py"))
    modules = (".".join(("firmgrid", *parts)) for parts in files if all(map(str.isidentifier, parts)))
    sources = {name: _source(name) for name in (module.removesuffix(".__init__") for module in modules)}
    return {name: _digest(source) for name, source in sources.items() if source is not None} | imported_digests()


def digest_with_imports(module: str) -> str | None:
    """Return one digest of a module and all its `dependencies`, or None if its source cannot be read."""
    sources = [f"{name} {_digest(_source(name) or b'')}" for name in sorted(dependencies(module))]
    return _digest("\n".join(sources).encode()) if sources else None


def dependencies(module: str) -> set[str]:
    """Return the module, and the modules of the package that it imports, directly or through others."""
    found, waiting = set(), [module]
    while waiting:
        name = waiting.pop()
        # Results import `report` to draw themselves, and `firmgrid` imports every verb. No kernel depends on either.
        if name in found or name == "firmgrid" or name.startswith("firmgrid.report"):
            continue
        if (source := _source(name)) is not None:
            found.add(name)
            waiting += _imports(name, source)
    return found


@cache
def _imports(module: str, source: bytes) -> tuple[str, ...]:
    return tuple(name for name in _named_in_imports(module, source.decode()) if name.startswith("firmgrid."))


def _named_in_imports(module: str, text: str) -> Iterator[str]:
    """Yield each name in an import statement that may be a module. Patterns are far quicker than parsing."""
    for names in _IMPORT.findall(text):
        yield from re.findall(r"[\w.]+", names)
    for origin, names in _FROM_IMPORT.findall(text):
        if dots := len(origin) - len(origin.lstrip(".")):
            package = _path(module).relative_to(ROOT).parts[:-dots]
            origin = ".".join(("firmgrid", *package, origin[dots:])).rstrip(".")
        yield origin
        yield from (f"{origin}.{name}" for name in re.findall(r"\w+", names))


def _source(module: str) -> bytes | None:
    return _imported[module] if module in _imported else _on_disk(module)


def _on_disk(module: str) -> bytes | None:
    if module.partition(".")[0] == "firmgrid":
        with suppress(OSError):
            source = _path(module).read_bytes().replace(b"\r\n", b"\n")
            # Where file names ignore case, the class `Grid` must not pass for the module `grid`.
            return source if module.islower() else None
    return None


def _path(module: str) -> Path:
    path = ROOT.joinpath(*module.split(".")[1:])
    return path / "__init__.py" if (path / "__init__.py").exists() else path.with_suffix(".py")


@cache
def _digest(source: bytes) -> str:
    return hashlib.sha256(source).hexdigest()[:16]
