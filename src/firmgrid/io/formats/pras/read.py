"""A PRAS file as a case: regions are buses, lines are links, and whatever varies is a profile."""

import re
from datetime import timedelta
from pathlib import Path

from firmgrid.io.formats.pras import layout
from firmgrid.io.formats.pras.builder import Builder
from firmgrid.io.formats.pras.energy_limited import add_generator_store, add_responses, add_store, charge_until_h
from firmgrid.io.formats.pras.layout import Asset, Contents
from firmgrid.io.formats.pras.links import add_links
from firmgrid.model.errors import InputError, nearest_names
from firmgrid.model.findings import Findings
from firmgrid.model.schema import BUSES, LOADS
from firmgrid.model.tables import Tables

_LEAP_YEAR = timedelta(days=366)
_KINDS = {
    "wind": re.compile(r"wind|^w[st]$", re.IGNORECASE),
    "solar": re.compile(r"solar|pv(e|[^a-z]|$)|^csp", re.IGNORECASE),
}


def read_pras(path: Path, findings: Findings) -> Tables:
    from firmgrid.io.formats.pras.decode import decode  # h5py is only imported for a PRAS file

    contents = decode(path, path.name, findings)
    _check_groups(contents, path.name)
    _check_names(contents, findings)
    findings.raise_errors()
    builder = Builder(contents, findings)
    _add_regions(builder, contents)
    kinds = _kinds(contents, path.name, findings)
    for generator in contents.of(layout.GENERATORS):
        name = builder.name_of(generator, "unit")
        builder.add_unit(generator, name, _kind(generator, kinds), generator["capacity"])
    until_h = charge_until_h(contents)
    for plant in contents.of(layout.GENERATOR_STORAGES):
        add_generator_store(builder, plant, _kind(plant, kinds), until_h)
    for store in contents.of(layout.STORAGES):
        add_store(builder, store, until_h)
    add_responses(builder, contents)
    add_links(builder, contents)
    _note_years(contents, path.name, findings)
    return builder.finish()


def _note_years(contents: Contents, label: str, findings: Findings) -> None:
    holds_energy = any(contents.of(layout.STORAGES, layout.GENERATOR_STORAGES, layout.DEMAND_RESPONSES))
    if holds_energy and contents.timeline.steps * contents.timeline.step > _LEAP_YEAR:
        message = "each of its years is simulated apart, from empty stores. PRAS carries stored energy and debts on."
        findings.note(label, message)


def _check_groups(contents: Contents, label: str) -> None:
    if not any(contents.of(layout.GENERATORS, layout.GENERATOR_STORAGES)):
        raise InputError(f"{label}: it has no generators, and a system needs one. Add them in PRAS.")


def _check_names(contents: Contents, findings: Findings) -> None:
    regions = {region.text["name"] for region in contents.of(layout.REGIONS)}
    for assets in contents.assets.values():
        named: dict[str, Asset] = {}
        for number, asset in enumerate(assets, start=1):
            name = asset.text.get("name")
            if name == "":
                findings.error(asset.place, f"entry {number} has no name. Give it one.")
            elif name and named.setdefault(name, asset) is not asset:
                findings.error(asset.place, "the name is used twice. Rename one.")
            _check_regions(asset, regions, findings)


def _check_regions(asset: Asset, regions: set[str], findings: Findings) -> None:
    named = {field: region for field, region in asset.text.items() if field.startswith("region")}
    for field, region in named.items():
        if region not in regions:
            nearest = nearest_names(region, sorted(regions))
            findings.error(asset.place, f"{field} is {region or 'empty'}, which is not a region. {nearest} Correct it.")
    if len(set(named.values())) < len(named):
        findings.error(asset.place, "its two ends are the same region. Correct one, or remove it.")


def _add_regions(builder: Builder, contents: Contents) -> None:
    for region in contents.of(layout.REGIONS):
        name = region.text["name"]
        if builder.has_buses:
            builder.tables.add(BUSES, region.place, name=name, area=name)
        peak_mw, profile = builder.size_and_profile(f"load_{name}", region["load"], region.place)
        bus = name if builder.has_buses else None
        builder.tables.add(LOADS, region.place, name=f"load_{name}", peak_mw=peak_mw, bus=bus, profile=profile)


def _kind(asset: Asset, kinds: dict[str, str]) -> str | None:
    return kinds.get(asset.text["category"], asset.text["category"]) or None


def _kinds(contents: Contents, label: str, findings: Findings) -> dict[str, str]:
    """The categories that are taken as wind or solar. In a file that firmgrid wrote they are kinds already."""
    if contents.origin:
        return {}
    categories = sorted({asset.text["category"] for asset in contents.of(layout.GENERATORS, layout.GENERATOR_STORAGES)})
    kinds = {category: kind for kind, pattern in _KINDS.items() for category in categories if pattern.search(category)}
    if renamed := [f"{category} as {kind}" for category, kind in kinds.items() if category.casefold() != kind]:
        findings.note(label, f"categories were read as kinds: {layout.listed(renamed)}.")
    return kinds
