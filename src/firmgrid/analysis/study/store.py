"""Finished scenarios on the disk: one JSON file each, named by a digest of what its result depends on."""

import hashlib
import json
import logging
import math
import os
import pkgutil
from collections.abc import Collection, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from firmgrid import results
from firmgrid.io.atomic import whole_file
from firmgrid.model import estimate
from firmgrid.model.errors import InputError
from firmgrid.results.base import Reportable

FORMAT = 1
REVISION = 2
"""Raise this when a correction changes results, and say which in `corrections.py`. It is part of a file's name."""
_KIND = "firmgrid scenario"


class Stored(NamedTuple):
    result: Reportable
    revision: int
    file: str


class Store:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        try:
            folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: results cannot be kept there ({error.strerror}). Give `store`.") from None
        if not os.access(folder, os.W_OK):
            raise InputError(f"{folder}: results cannot be kept there, as it cannot be written to. Give `store`.")

    def save(self, key: str, result: Reportable) -> None:
        body = _encoded(result)
        stored = {"kind": _KIND, "format": FORMAT, "key": key, "digest": _checksum(body), "result": body}
        with whole_file(self._path(key, REVISION)) as file:
            file.write(json.dumps(stored, allow_nan=False).encode())

    def _path(self, key: str, revision: int) -> Path:
        return self._folder / (f"{key}.json" if revision == 1 else f"{key}.{revision}.json")

    def load(self, key: str) -> Stored | None:
        """The stored result of the latest revision, if there is one. Those of earlier revisions are never replaced."""
        for revision in range(REVISION, 0, -1):
            if (result := self._read(path := self._path(key, revision), key)) is not None:
                return Stored(result, revision, path.name)
        return None

    def holds(self, key: str) -> bool:
        return any(self._path(key, revision).exists() for revision in range(1, REVISION + 1))

    def unclaimed(self, keys: Collection[str]) -> list[str]:
        """Return the files that the first release stored under none of these keys."""
        return sorted(x.name for x in self._folder.glob("?" * 32 + ".json") if x.stem not in keys)

    def _read(self, path: Path, key: str) -> Reportable | None:
        try:
            stored = json.loads(path.read_bytes())
            header = [stored[x] for x in ("kind", "format", "key", "digest")]
            is_whole = header == [_KIND, FORMAT, key, _checksum(stored["result"])]
            if is_whole and isinstance(result := _decoded(stored["result"]), Reportable):
                return result
        except FileNotFoundError:
            return None
        except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
            pass
        logging.getLogger("firmgrid").warning("%s is damaged or of another format, so its scenario is redone.", path)
        return None


def _checksum(body: object) -> str:
    return hashlib.sha256(json.dumps(body).encode()).hexdigest()


def _name(record: type) -> str:
    return f"{record.__module__.rpartition('.')[2]}.{record.__name__}"


@cache
def _records() -> dict[str, type]:
    """The only classes that a stored file can name: the plain records of which results are made."""
    modules = [estimate, *(import_module(f"firmgrid.results.{x.name}") for x in pkgutil.iter_modules(results.__path__))]
    classes = [x for module in modules for x in vars(module).values() if isinstance(x, type) and is_dataclass(x)]
    return {_name(x): x for x in classes}


def _encoded(value: Any) -> Any:
    """The value as JSON. Unlike `to_dict`, this keeps what only figures need, and can be decoded again."""
    if is_dataclass(value):
        return {
            "record": _name(type(value)),
            "fields": {x.name: _encoded(getattr(value, x.name)) for x in fields(value)},
        }
    if isinstance(value, Mapping):
        return {"items": _encoded(list(value.items()))}
    if isinstance(value, np.ndarray | np.generic):
        return _encoded(value.tolist())
    if isinstance(value, tuple | list):
        return [_encoded(item) for item in value]
    return {"float": str(value)} if isinstance(value, float) and not math.isfinite(value) else value


def _decoded(data: Any) -> Any:
    if isinstance(data, list):
        return tuple(map(_decoded, data))
    if not isinstance(data, dict):
        return data
    if "record" in data:
        record, values = _records()[data["record"]], {name: _decoded(x) for name, x in data["fields"].items()}
        return record(**values)  # a field that has been added since takes its default
    return float(data["float"]) if "float" in data else dict(_decoded(data["items"]))
