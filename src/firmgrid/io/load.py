"""Load a case: its files to checked tables, those to a pandapower net, and the net to a `System`."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from firmgrid.io.case import builtin
from firmgrid.io.case.changes import Derived
from firmgrid.io.case.checked import Case, checked_case
from firmgrid.io.case.folder import read_tables
from firmgrid.io.case.from_net import system_from_net
from firmgrid.io.case.locate import find_case
from firmgrid.io.case.tables import Tables
from firmgrid.io.formats.readers import net_name, read_foreign
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from firmgrid.model.system import System

if TYPE_CHECKING:
    from pandapower.auxiliary import pandapowerNet

Source = str | os.PathLike[str] | Mapping[str, Any] | Derived
"""A built-in name, the path of a folder or a file, or a pandapower net."""

_READ_FROM: WeakKeyDictionary[System, str] = WeakKeyDictionary()


def load(case: Source) -> System:
    """The system in a case: a built-in name, a folder, a workbook, a network file or a pandapower net.

    Raises `InputError` for a bad case. What was assumed or left out is in the system's `notes`.
    """
    findings = Findings()
    system = system_of(*read_source(case, findings), findings)
    if isinstance(case, str | os.PathLike):
        _READ_FROM[system] = os.fspath(case)
    return system


def read_from(system: System) -> str | None:
    """The name or path that `load` made this very system from. A changed copy, or one built by hand, has none."""
    return _READ_FROM.get(system)


def load_network(case: Source) -> pandapowerNet:
    """The pandapower net that `load` reads its system from, ready for `pandapower.rundcpp`."""
    findings = Findings()
    return _net(checked_case(*read_source(case, findings), findings))


def read_source(case: Source, findings: Findings) -> tuple[str, Tables]:
    """A case's name and its tables, each checked by itself."""
    if isinstance(case, Derived):
        return case.name, read_tables(case.base, findings, case.changes)
    if isinstance(case, Mapping) and "bus" in case:
        return net_name(case), read_foreign(case, findings)
    if not isinstance(case, str | os.PathLike):
        raise InputError(f"A case is a built-in name, a path or a pandapower net, and not a {type(case).__name__}.")
    reference = os.fspath(case)
    path = find_case(reference, Path(), findings)
    name = path.name if path.is_dir() else Path(path.name.removesuffix(".gz")).stem
    return builtin.RTS_GMLC.name if reference.casefold() == builtin.RTS_GMLC.name else name, read_tables(path, findings)


def system_of(name: str, tables: Tables, findings: Findings) -> System:
    """The system that some tables make, once they have passed every check."""
    checked = checked_case(name, tables, findings)
    return system_from_net(_net(checked), checked, findings.notes)


def _net(case: Case) -> pandapowerNet:
    from firmgrid.io.formats.pandapower.build import build_net  # a bad case is refused without waiting for pandapower

    return build_net(case)
