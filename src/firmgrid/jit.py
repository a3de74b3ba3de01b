"""How the kernels are compiled, and where their machine code is kept."""

import hashlib
import logging
import os
import pickle
import shutil
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import IndexDataCacheFile, NullCache
from numba.core.compiler import CompileResult
from numba.misc.appdirs import AppDirs

from firmgrid.source_code import ROOT, digest_with_imports

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise. Infinity keeps its meaning: it is an unlimited rating.
_FAST_MATH = {"contract", "reassoc", "nsz"}
_KEPT_VERSIONS = 3  # of each module's kernels, so that going back to another branch compiles nothing
_DAMAGED = (EOFError, pickle.UnpicklingError)


def compiled(function: _Function) -> _Function:
    """Compile a function that Python calls. It releases the GIL, so threads run it side by side."""
    return _cached(function)


def compiled_in_place(function: _Function) -> _Function:
    """Compile a function that Python calls and that allocates nothing, so that it can skip reference counting."""
    return _cached(function, _nrt=False)


def inlined(function: _Function) -> _Function:
    """Compile a step of a kernel into its callers. It allocates nothing, and Python does not call it."""
    options = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(fastmath=_FAST_MATH, error_model="numpy", **options)(function))


def can_keep_kernels() -> bool:
    """Return whether there is a folder in which compiled kernels can be saved."""
    return any(map(_is_writable, _folders()))


def _cached(function: _Function, **options: bool) -> _Function:
    kernel = numba.njit(nogil=True, fastmath=_FAST_MATH, error_model="numpy", **options)(function)
    kernel._cache = _KernelCache(function)
    return cast(_Function, kernel)


class _KernelCache(NullCache):
    """Keeps one kernel's machine code, in a folder named by a digest of all the source that it may depend on.

    numba's own cache watches only the kernel's file, although functions and constants from other files are compiled
    into it. It also fails where it cannot write. This one touches no file until the kernel is first called.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._module = function.__module__
        self._name = f"{function.__name__}-{function.__code__.co_firstlineno}"
        self._is_plain = function.__closure__ is None  # a digest of source cannot cover a closure's values

    @cached_property
    def _places(self) -> list[Path]:
        digest = digest_with_imports(self._module) if self._is_plain else None
        return [folder / f"{self._module}-{digest}" for folder in _folders()] if digest else []

    def _file(self, place: Path) -> Any:
        name = f"{self._name}.{sys.implementation.cache_tag}.numba-{numba.__version__}"
        return IndexDataCacheFile(str(place), name, source_stamp=place.name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for place in self._places:
            with suppress(OSError, *_DAMAGED):
                if (stored := self._file(place).load((signature, context.codegen().magic_tuple()))) is not None:
                    return CompileResult._rebuild(context, *stored)
        if not can_keep_kernels():  # warn before the long compilation
            _warn_not_kept()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if not self._places or result.library.has_dynamic_globals:  # those are addresses in this process
            return
        key, stored = (signature, result.codegen.magic_tuple()), result._reduce()
        for place in self._places:
            with suppress(OSError):
                place.mkdir(parents=True, exist_ok=True)
                file = self._file(place)
                try:
                    file.save(key, stored)
                except _DAMAGED:
                    file.flush()
                    file.save(key, stored)
                self._remove_old_versions(place)
                return
        _warn_not_kept()

    def _remove_old_versions(self, place: Path) -> None:
        with suppress(OSError):  # another process may be at the same task
            others = sorted(set(place.parent.glob(f"{self._module}-*")) - {place}, key=os.path.getmtime, reverse=True)
            layer = ROOT.joinpath(*self._module.split(".")[1:-1])
            # Kernels in a layer's own __pycache__ are never read, so they go too.
            for old in (*others[_KEPT_VERSIONS - 1 :], *layer.glob("__pycache__/kernels-*")):
                shutil.rmtree(old, ignore_errors=True)


def _folders() -> list[Path]:
    """Return the folders for kernels. They are read from any of these, and written to the first that is writable."""
    install = f"kernels-{hashlib.sha256(os.fsencode(ROOT)).hexdigest()[:12]}"
    folders = [ROOT / "__pycache__" / "kernels"]
    if (users := Path(AppDirs("firmgrid", appauthor=False).user_cache_dir)).is_absolute():  # if there is a home
        folders.append(users / install)
    if chosen := numba.config.CACHE_DIR:
        own = Path(chosen) / f"firmgrid-{install}"
        return [own] if _is_writable(own) else [own, *folders]
    return folders


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(b"\0")
    except OSError:
        return False
    return True


@cache
def _warn_not_kept() -> None:
    logging.getLogger("firmgrid").warning(
        "The compiled kernels cannot be saved in %s, so every run compiles them again, which can take a minute or "
        "two. To keep them, set NUMBA_CACHE_DIR to a folder that you can write to.",
        " or ".join(str(folder.parent) for folder in _folders()),
    )
