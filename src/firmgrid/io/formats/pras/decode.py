"""A PRAS file as its `Contents`, with every shape, size and value checked."""

import re
from collections.abc import Collection
from datetime import datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from firmgrid.io.formats.pras import layout
from firmgrid.io.formats.pras.hdf5 import SAVE_AGAIN, attribute, blocks_of, members, opened, values_of
from firmgrid.io.formats.pras.layout import Asset, Contents, Group, Quantity
from firmgrid.io.limits import MOST_BUSES, MOST_BYTES, MOST_COMPONENTS, MOST_SCANNED_BYTES, MOST_STEPS
from firmgrid.model.cells import bus_name
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, Place, clipped
from firmgrid.model.quantities import FloatArray
from firmgrid.model.tables import Timeline

_VERSIONS = re.compile(r"v0\.[5-8]\.[0-9]+")
_LARGEST = 2.0**63
_CORE = "_core"
_STUDY_LESS = "Study fewer steps or a part of the system."

Datasets = dict[str, Any]


def decode(path: Path, label: str, findings: Findings) -> Contents:
    with opened(path, label) as root:
        _check_version(root, label)
        contents = Contents(_timeline(root, label), attribute(root, layout.ORIGIN))
        kw_in = {
            Quantity.POWER: layout.KW_IN[_choice(root, "power_unit", layout.KW_IN, label)],
            Quantity.ENERGY: layout.KW_IN[_choice(root, "energy_unit", [f"{x}h" for x in layout.KW_IN], label)[:-1]],
        }
        groups = _groups(root, label, findings)
        _check_sizes(groups, contents.timeline.steps, label)
        reader = _ColumnReader(contents.timeline.steps, label)
        for group, datasets in groups.items():
            contents.assets[group] = _assets(group, datasets, reader, kw_in, f"{label}, {group.name}", findings)
    return contents


def _bad_attribute(label: str, name: str, value: object, wanted: str) -> InputError:
    shown = "missing" if value is None else clipped(repr(value))
    return InputError(f"{label}: the attribute {name} is {shown}, but must be {wanted}. {SAVE_AGAIN}")


def _check_version(root: Any, label: str) -> None:
    version = attribute(root, "pras_dataversion")
    if not _VERSIONS.fullmatch(str(version)):
        raise _bad_attribute(label, "pras_dataversion", version, "a version of PRAS's format from v0.5.0 to v0.8")


def _choice(root: Any, name: str, known: Collection[str], label: str) -> str:
    value = attribute(root, name)
    if not isinstance(value, str) or value not in known:
        raise _bad_attribute(label, name, value, f"one of {', '.join(known)}")
    return value


def _count(root: Any, name: str, label: str) -> int:
    value = attribute(root, name)
    if not isinstance(value, int | float) or not 1 <= value <= MOST_STEPS or value != int(value):
        raise _bad_attribute(label, name, value, f"a whole number from 1 to {MOST_STEPS:,}")
    return int(value)


def _timeline(root: Any, label: str) -> Timeline:
    unit = layout.STEP_UNITS[_choice(root, "timestep_unit", layout.STEP_UNITS, label)]
    step, steps = _count(root, "timestep_length", label) * unit, _count(root, "timestep_count", label)
    stamp = attribute(root, "start_timestamp")
    try:
        start = datetime.fromisoformat(str(stamp))
    except ValueError:
        raise _bad_attribute(label, "start_timestamp", stamp, "a time such as 2020-01-01T00:00:00-07:00") from None
    if steps > (datetime.max - start.replace(tzinfo=None)) / step:
        raise InputError(f"{label}: its steps run past the year 9999. Check timestep_length and timestep_unit.")
    return Timeline(start, step, steps)


def _groups(root: Any, label: str, findings: Findings) -> dict[Group, Datasets]:
    found = members(root, label)
    if layout.REGIONS.name not in found:
        raise InputError(f"{label}: it has no group regions, which every PRAS system needs. {SAVE_AGAIN}")
    groups = {}
    for group in layout.GROUPS:
        if group.name in found:
            groups[group] = _datasets(group, found.pop(group.name), f"{label}, {group.name}", findings)
    _note_unread(found, label, findings)
    return groups


def _datasets(group: Group, stored: Any, where: str, findings: Findings) -> Datasets:
    found = members(stored, where) if isinstance(stored, h5py.Group) else {}
    datasets = {
        name: found.pop(name, None)
        for name in (_CORE, *group.arrays)
        if name in found or name not in layout.WHERE_ABSENT
    }
    for name, dataset in datasets.items():
        if not isinstance(dataset, h5py.Dataset):
            raise InputError(f"{where}: it has no dataset {name}. {SAVE_AGAIN}")
    _note_unread(found, where, findings)
    return datasets


def _note_unread(names: Collection[str], where: str, findings: Findings) -> None:
    if names:
        findings.note(where, f"not read, as PRAS's format has no such part: {layout.listed(list(names))}.")


def _check_sizes(groups: dict[Group, Datasets], steps: int, label: str) -> None:
    """Refuse a file whose datasets declare more than the limits, before any of them is read."""
    total_bytes = 0
    for group, datasets in groups.items():
        where = f"{label}, {group.name}"
        assets = _asset_count(group, datasets[_CORE], where)
        for name in filter(datasets.__contains__, group.arrays):
            _check_array(datasets[name], (steps, assets), f"{where}/{name}")
        if datasets[_CORE].nbytes > MOST_BYTES:
            raise InputError(f"{where}: {_CORE} is over the limit of {MOST_BYTES >> 30} GB. {SAVE_AGAIN}")
        total_bytes += datasets[_CORE].nbytes + layout.unpacked_bytes(group, assets, steps)
    if total_bytes > MOST_SCANNED_BYTES:
        sizes = f"{total_bytes / 1024**3:,.1f} GB, and the limit is {MOST_SCANNED_BYTES / 1024**3:g} GB"
        raise InputError(f"{label}: its arrays unpack to {sizes}. {_STUDY_LESS}")


def _asset_count(group: Group, core: Any, where: str) -> int:
    fields = core.dtype.fields or {}
    if core.ndim != 1 or not all(name in fields and h5py.check_string_dtype(fields[name][0]) for name in group.fields):
        raise InputError(f"{where}: {_CORE} must be a list with the texts {', '.join(group.fields)}. {SAVE_AGAIN}")
    most = MOST_BUSES if group is layout.REGIONS else MOST_COMPONENTS
    if core.shape[0] > most:
        raise InputError(f"{where}: there are {core.shape[0]:,}, and the limit is {most:,}. {_STUDY_LESS}")
    return core.shape[0]


def _check_array(dataset: Any, shape: tuple[int, int], where: str) -> None:
    if dataset.dtype.kind not in "iuf" or dataset.dtype.itemsize > 8:
        raise InputError(f"{where}: it must hold numbers. {SAVE_AGAIN}")
    if dataset.shape != shape:
        raise InputError(
            f"{where}: its shape is {dataset.shape}, but must be {shape}: a row for each step that timestep_count "
            f"gives, and a column for each entry of {_CORE}. {SAVE_AGAIN}"
        )


def _assets(
    group: Group,
    datasets: Datasets,
    reader: "_ColumnReader",
    kw_in: dict[Quantity, float],
    where: str,
    findings: Findings,
) -> list[Asset]:
    core = values_of(datasets[_CORE], f"{where}/{_CORE}")
    texts = [{name: _text(entry[name], name) for name in group.fields} for entry in core]
    places = [Place(where, None, text.get("name", " to ".join(text.values()))) for text in texts]
    pairs = zip(places, texts, strict=True)
    unreadable = [place for place, text in pairs if "\ufffd" in "".join(text.values())]
    findings.note_all(unreadable, "characters that are not printable UTF-8 were replaced.")
    arrays = {}
    for name, quantity in group.arrays.items():
        if name in datasets:
            columns = reader.columns(datasets[name], name, quantity, places, f"{where}/{name}")
        else:
            columns = [np.array([layout.WHERE_ABSENT[name]])] * len(places)
        for values in columns:
            if group in (layout.LINES, layout.INTERFACES) and (values >= layout.UNLIMITED).all():
                values[:] = np.inf
            if quantity in kw_in:
                values *= kw_in[quantity]
                values /= 1000
        arrays[name] = [np.broadcast_to(values, reader.steps) for values in columns]
    return [
        Asset(place, text, {name: columns[column] for name, columns in arrays.items()})
        for column, (place, text) in enumerate(zip(places, texts, strict=True))
    ]


class _ColumnReader:
    """Reads arrays of steps by assets, and holds a value for each step only for an asset whose values vary."""

    def __init__(self, steps: int, label: str) -> None:
        self.steps = steps
        self.label = label
        self.held_bytes = 0

    def columns(self, dataset: Any, name: str, quantity: Quantity, places: list[Place], where: str) -> list[FloatArray]:
        """Each asset's values, checked. A constant has one."""
        first, varies = np.zeros(len(places), dataset.dtype), np.zeros(len(places), np.bool_)
        by_step: dict[int, FloatArray] = {}
        for row, column, block in blocks_of(dataset, where):
            band = slice(column, column + block.shape[1])
            if row == 0:
                first[band] = block[0]
            differs = (block != first[band]).any(axis=0)
            if row == 0 or differs.any():
                _check_values(block, name, quantity, places[band], row)
            starting = np.flatnonzero(differs & ~varies[band]) + column
            self._reserve(len(starting))
            for asset in starting.tolist():
                by_step[asset], varies[asset] = np.empty(self.steps), True
                by_step[asset][:row] = first[asset]
            for offset in np.flatnonzero(varies[band]).tolist():
                by_step[column + offset][row : row + len(block)] = block[:, offset]
        return [by_step.get(asset, np.array([value], np.float64)) for asset, value in enumerate(first)]

    def _reserve(self, columns: int) -> None:
        self.held_bytes += 8 * self.steps * columns
        if self.held_bytes > MOST_BYTES:
            limit = f"the limit of {MOST_BYTES / 1024**3:g} GB"
            raise InputError(f"{self.label}: the values that vary by step take more than {limit}. {_STUDY_LESS}")


def _text(stored: bytes, field: str) -> str:
    """A text field, spelt as it would be after a trip through a case's table."""
    text = " ".join(stored.partition(b"\0")[0].decode("utf-8", "replace").split())
    if not text.isprintable():
        text = "".join(character if character.isprintable() else "\ufffd" for character in text)
    return text if field == "category" else bus_name(text)


def _check_values(values: FloatArray, name: str, quantity: Quantity, places: list[Place], first_step: int) -> None:
    low, high = {Quantity.SHARE: (0, 1), Quantity.INTEREST: (-1, 1)}.get(quantity, (0, _LARGEST))
    is_valid = (values >= low) & (values <= np.float64(high))
    if not is_valid.all():
        step, column = np.unravel_index(is_valid.argmin(), values.shape)
        wanted = f"lie between {low} and 1" if high == 1 else "be a finite number, 0 or more"
        raise InputError(
            f"{places[column]}: {name} is {values[step, column]:g} in step {first_step + step + 1}, but must {wanted}. "
            "Correct it in the file."
        )
