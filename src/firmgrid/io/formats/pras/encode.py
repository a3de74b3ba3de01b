"""`Contents` as the bytes of a PRAS file, whose powers and energies are whole numbers."""

import io
from collections.abc import Iterator
from datetime import UTC, timedelta
from typing import Any

import h5py
import numpy as np

from firmgrid.io.formats.pras import layout
from firmgrid.io.formats.pras.layout import Asset, Contents, Group, Quantity
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from firmgrid.model.quantities import FloatArray
from firmgrid.model.tables import Timeline

_VERSION, _VERSION_WITH_RESPONSES = "v0.7.0", "v0.8.0"  # the oldest that will do, as PRAS reads older files
_NOISE_MW = 1e-7
_PER_MW = {"MW": 1.0, "kW": 1000.0}
_FORMAT = "PRAS file"


def encode(contents: Contents, findings: Findings) -> bytes:
    power = _unit(contents, Quantity.POWER, findings, wants_kw=False)
    # PRAS also keeps a store's charge as a whole number, which must be fine enough for one step's worth.
    is_part_hour = contents.timeline.step_h % 1 > 0
    energy = _unit(contents, Quantity.ENERGY, findings, wants_kw=power == "kW" or is_part_hour)
    per_mw = {Quantity.POWER: _PER_MW[power], Quantity.ENERGY: _PER_MW[energy]}
    attributes = {
        "pras_dataversion": _VERSION_WITH_RESPONSES if contents.assets[layout.DEMAND_RESPONSES] else _VERSION,
        **_time_attributes(contents.timeline, findings),
        "power_unit": power,
        "energy_unit": f"{energy}h",
        layout.ORIGIN: contents.origin,
    }
    buffer = io.BytesIO()  # HDF5 seeks and reads as it writes
    with h5py.File(buffer, "w") as root:
        for name, value in attributes.items():
            root.attrs[name] = np.bytes_(value) if isinstance(value, str) else value
        for group, assets in contents.assets.items():
            if assets:
                _write_group(root.create_group(group.name), group, assets, per_mw)
    return buffer.getvalue()


def _time_attributes(timeline: Timeline, findings: Findings) -> dict[str, Any]:
    start = timeline.start
    if timeline.step % timedelta(minutes=1):
        raise InputError(f"{_FORMAT}: PRAS needs steps of whole minutes, and the case has {timeline}. Resample it.")
    if start.tzinfo is None:
        findings.note(_FORMAT, "PRAS needs a time zone and the case has none, so its times are marked as UTC.")
        start = start.replace(tzinfo=UTC)
    unit = "min" if timeline.step % timedelta(hours=1) else "h"
    return {
        "start_timestamp": start.isoformat(timespec="seconds"),
        "timestep_count": timeline.steps,
        "timestep_length": timeline.step // layout.STEP_UNITS[unit],
        "timestep_unit": unit,
    }


def _finite_values(contents: Contents, quantity: Quantity) -> Iterator[tuple[Asset, FloatArray]]:
    for group, assets in contents.assets.items():
        names = [name for name, held in group.arrays.items() if held is quantity]
        yield from ((asset, asset[name]) for asset in assets for name in names if np.isfinite(asset[name][0]))


def _rounding_mw(values: FloatArray, unit: str) -> float:
    return float(np.abs(np.round(values * _PER_MW[unit]) / _PER_MW[unit] - values).max())


def _unit(contents: Contents, quantity: Quantity, findings: Findings, wants_kw: bool) -> str:
    """The unit to write in: MW if the numbers are whole in MW, or else kW if they fit."""
    series = list(_finite_values(contents, quantity))
    hour = "h" if quantity is Quantity.ENERGY else ""
    for asset, values in series:
        if values.max() > layout.UNLIMITED - 1:
            raise InputError(f"{asset.place}: {values.max():g} MW{hour} is too large for a PRAS file. Check its unit.")
    wants_kw = wants_kw or any(_rounding_mw(values, "MW") > _NOISE_MW for _, values in series)
    fits_kw = all(values.max() * _PER_MW["kW"] <= layout.UNLIMITED - 1 for _, values in series)
    unit = "kW" if wants_kw and fits_kw else "MW"
    moved = [(asset.place, by_mw) for asset, values in series if (by_mw := _rounding_mw(values, unit)) > _NOISE_MW]
    if moved:
        most = f"{max(by_mw for _, by_mw in moved):.2g} MW{hour}"
        places = list(dict.fromkeys(place for place, _ in moved))
        findings.note_all(places, f"PRAS holds whole {unit}{hour}, so values were rounded, by at most {most}.")
    return unit


def _write_group(stored: Any, group: Group, assets: list[Asset], per_mw: dict[Quantity, float]) -> None:
    texts = [tuple(asset.text[name].encode("ascii") for name in group.fields) for asset in assets]
    stored["_core"] = np.array(texts, dtype=[(name, f"S{layout.NAME_BYTES}") for name in group.fields])
    for name, quantity in group.arrays.items():
        values: Any = np.column_stack([asset[name] for asset in assets])
        if quantity in per_mw:
            values = np.round(values * per_mw[quantity]).clip(0, layout.UNLIMITED).astype(np.uint32)
        elif quantity is Quantity.STEPS:
            values = values.astype(np.uint32)
        stored.create_dataset(name, data=values, compression="gzip", compression_opts=1)
