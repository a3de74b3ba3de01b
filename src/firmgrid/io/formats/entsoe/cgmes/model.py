"""The objects of a CGMES model, each with its attributes from all the profiles."""

import copy
import logging
import mmap
import re
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from firmgrid.io.formats.entsoe.files import Unpacker, is_cim, narrow
from firmgrid.io.formats.networks.draft import check_size, listed
from firmgrid.io.formats.networks.elements import Element, ElementError
from firmgrid.io.text.encoding import tidy
from firmgrid.io.text.unpack import PIECE_BYTES
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, clipped
from firmgrid.model.schema import BRANCHES, BUSES

_VERSIONS = re.compile(rb"cim-schema-cim16|cim100", re.IGNORECASE)
_PROFILE = re.compile(rb"Model\.profile>([^<]+)<")
_UNUSED_PROFILE = re.compile(rb"/(StateVariables|DiagramLayout|Dynamics|GeographicalLocation|Operation-EU)")
_ID_PREFIX = re.compile(r"^(u?rn:uuid:|#)?_?")  # the parser takes the first letter off a reference
_COUNTED = {
    BUSES.name: re.compile(rb":TopologicalNode rdf:ID"),
    BRANCHES.name: re.compile(rb":ACLineSegment rdf:ID"),
}
# Attributes that differ between two models of one grid, or two states of it, and that change the result.
_DECISIVE = frozenset({"p", "q", "open", "connected", "inService", "step", "sections", "x", "maxOperatingP", "value"})


@dataclass(slots=True, eq=False)
class CimObject(Element):
    """An object. Its `cells` are its attributes as text, and a reference is the mRID that it points to."""

    mrid: str
    cim_class: str
    source: str
    """The file that defines it."""

    @property
    def in_service(self) -> bool:
        return self.flag("inService", self.flag("normallyInService", True))

    def state(self, attribute: str) -> float:
        """A number that the SSH profile must give."""
        value = self.optional(attribute)
        if value is None:
            raise ElementError(f"no SSH file gives its {attribute}. Add the SSH file that goes with {self.source}.")
        return value


class Model:
    """Objects by mRID and by class. They are in the order of their mRIDs, so the order of the files never counts."""

    def __init__(self, objects: dict[str, CimObject]) -> None:
        self.objects = dict(sorted(objects.items()))
        self._by_class: dict[str, list[CimObject]] = defaultdict(list)
        self._referrers: dict[tuple[str, str], dict[str, list[CimObject]]] = {}
        for item in self.objects.values():
            self._by_class[item.cim_class].append(item)

    def all_of(self, *classes: str) -> list[CimObject]:
        return [item for cim_class in classes for item in self._by_class.get(cim_class, ())]

    def follow(self, item: CimObject | None, *references: str) -> CimObject | None:
        """The object at the end of a chain of references, if each of them is there."""
        for reference in references:
            item = item and self.objects.get(item.cells.get(reference, ""))
        return item

    def referring(self, cim_class: str, reference: str, target: CimObject) -> list[CimObject]:
        """The objects of a class whose reference of that name points to the target."""
        if (cim_class, reference) not in self._referrers:
            index = self._referrers[cim_class, reference] = defaultdict(list)
            for item in self.all_of(cim_class):
                index[item.cells.get(reference, "")].append(item)
        return self._referrers[cim_class, reference].get(target.mrid, [])


def read_model(path: Path, label: str, findings: Findings) -> Model:
    objects: dict[str, CimObject] = {}
    with tempfile.TemporaryDirectory() as scratch:
        unpacked = Unpacker(path, label, Path(scratch)).xml_files()
        files = [(name, file) for name, file in unpacked if _is_needed(file, name, findings)]
        _check_size([file for _, file in files], label)
        parsed = [(*profile, name) for name, file in files for profile in _parse(file, name).items()]
    profiles = {profile for profile, _, _ in parsed}
    # Equipment comes first: it gives each object its class, and the other profiles overwrite its normal values.
    stated: dict[tuple[str, str, str], tuple[str, str]] = {}
    for profile, frames, name in sorted(parsed, key=lambda x: (not x[0].startswith("eq"), x[0], x[2])):
        for cim_class, mrid, cells in _records(frames):
            if mrid not in objects:
                objects[mrid] = CimObject(f"{label}, {cim_class}", None, mrid, {}, mrid, cim_class, name)
            item = objects[mrid]
            item.cells |= cells
            item.name = item.text("name") or mrid
            for attribute in _DECISIVE.intersection(cells):
                earlier = stated.setdefault((profile, mrid, attribute), (cells[attribute], name))
                _check_agreement(item, attribute, earlier, name)
    model = Model(objects)
    _check_profiles(model, profiles, [name for name, _ in unpacked], label)
    return model


def _is_needed(file: Path, name: str, findings: Findings) -> bool:
    """Whether a file holds a profile that is read. One that must not be parsed is refused."""
    with file.open("rb") as content:
        head = narrow(content.read(PIECE_BYTES))
    if not is_cim(head):
        findings.note(name, "this is not a CGMES file, and is not read.")
        return False
    if b"<!DOCTYPE" in head or not re.search(rb"<(\w+:)?RDF\b", head):
        raise InputError(f"{name}: a CGMES file opens with rdf:RDF and has no DOCTYPE. Export the model again.")
    if re.search(rb"<\w+:DifferenceModel\b", head):
        raise InputError(f"{name}: a DifferenceModel is not read. Export the full model with the changes applied.")
    profiles = _PROFILE.findall(head)
    if profiles and all(map(_UNUSED_PROFILE.search, profiles)):
        return False
    if not _VERSIONS.search(head):
        raise InputError(f"{name}: its CIM version is neither 16 nor 100. Export it as CGMES 2.4.15 or 3.0.")
    return True


def _check_size(files: list[Path], label: str) -> None:
    """Refuse a model that is past the limits before any of it is parsed."""
    counts = dict.fromkeys(_COUNTED, 0)
    for file in files:
        with file.open("rb") as content, mmap.mmap(content.fileno(), 0, access=mmap.ACCESS_READ) as text:
            for table, definition in _COUNTED.items():
                counts[table] += len(definition.findall(text))
                check_size(label, table, counts[table])


@cache
def _blank_parser() -> Any:
    """A parser that logs nothing. It is slow to make, so each file takes a copy of this one."""
    from pandapower.converter.cim.cim_classes import CimParser

    parser = CimParser(cim={}, ignore_errors=True)  # so that a file with no profile in its header is still read
    parser.logger = logging.Logger("CimParser", logging.CRITICAL + 1)
    return parser


def _parse(file: Path, name: str) -> dict[str, dict[str, Any]]:
    """A file's data frames, by profile and then by class. The parser resolves no entities."""
    parser = copy.copy(_blank_parser())
    parser.cim, parser.file_names, parser.report_container = {}, {}, type(parser.report_container)()
    try:
        with warnings.catch_warnings(action="ignore"):
            return dict(parser.parse_files(str(file)).get_cim_dict())
    except (SyntaxError, OSError) as error:
        cause = clipped(" ".join(str(getattr(error, "msg", "its bytes do not fit its encoding")).split()), 160)
        raise InputError(f"{name}: this XML is damaged or cut short ({cause}). Export it again.") from None
    except Exception:  # the parser has no errors of its own, and trips on XML that is not laid out as CIM's is
        raise InputError(f"{name}: this is XML, but is not laid out as a CGMES file is. Export it again.") from None


def _records(frames: dict[str, Any]) -> Iterator[tuple[str, str, dict[str, str]]]:
    """Each object's class, mRID and attributes. By CIM's convention, a reference's name has a capital."""
    for cim_class, frame in frames.items():
        columns = [(column, column == "rdfId" or column[:1].isupper()) for column in frame.columns]
        for row in frame.to_numpy().tolist():
            cells = {
                column: _ID_PREFIX.sub("", cell.strip()) if is_reference else tidy(cell.strip())
                for (column, is_reference), cell in zip(columns, row, strict=True)
                if isinstance(cell, str)
            }
            if mrid := cells.pop("rdfId", None):
                yield cim_class, mrid, cells


def _check_agreement(item: CimObject, attribute: str, earlier: tuple[str, str], name: str) -> None:
    value, (earlier_value, earlier_name) = item.cells[attribute], earlier
    if value != earlier_value and name != earlier_name:
        raise InputError(
            f"{item.place}: {attribute} is {clipped(earlier_value)} in {earlier_name}, but {clipped(value)} in {name}. "
            "Keep the files of one model at one time."
        )


def _check_profiles(model: Model, profiles: set[str], names: list[str], label: str) -> None:
    terminals = [x for x in model.all_of("Terminal") if "ConductingEquipment" in x.cells]
    is_described = "eq" in profiles or ("unknown" in profiles and terminals)
    missing = [] if is_described else ["EQ (equipment)"]
    if "ssh" not in profiles and not any("connected" in x.cells for x in terminals):
        missing.append("SSH (steady state hypothesis)")
    if "tp" not in profiles and not any({"ConnectivityNode", "TopologicalNode"} & x.cells.keys() for x in terminals):
        missing.append("TP (topology)")
    if missing:
        found = listed([name.rpartition("/")[2] for name in names]) or "no XML file"
        raise InputError(
            f"{label}: the CGMES model has no {' and no '.join(missing)} profile. It holds {found}. "
            "Put all the model's files in one folder or zip, and name that."
        )
