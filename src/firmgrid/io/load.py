"""Loading a case: from any source to tables, and from those to a `System` or a pandapower net."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from firmgrid.io.case import builtin
from firmgrid.io.case.folder import read_frames, read_tables
from firmgrid.io.case.in_memory import Derived
from firmgrid.io.case.locate import find_case
from firmgrid.io.formats.pypsa import PypsaNetwork, is_pypsa_network, network_name
from firmgrid.io.formats.readers import is_net, net_name, read_foreign
from firmgrid.model.assembly import changes_to, tables_of
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, clipped
from firmgrid.model.system import System, system_of
from firmgrid.model.tables import Tables
from firmgrid.results.spoken import counted

if TYPE_CHECKING:
    from pandapower.auxiliary import pandapowerNet

Source = str | os.PathLike[str] | Mapping[str, Any] | System | Derived | PypsaNetwork
"""A built-in name, the path of a folder or a file, data frames by table name, a network in memory, or a `System`."""

_SHOWN_CHANGES = 5
_READ_FROM: WeakKeyDictionary[System, str] = WeakKeyDictionary()


def load(case: Source) -> System:
    """Read a case, check it, and return its `System`. A bad case raises `InputError`.

    Parameters
    ----------
    case : str, path, System, pandapower net, pypsa.Network or dict of pandas.DataFrame
        A built-in name; the path of a folder, a workbook, or a pandapower, MATPOWER, PSS/E (.raw), PyPSA, CGMES, UCTE
        (.uct), RTS-GMLC or PRAS network; a pandapower or PyPSA network, which is not changed; the tables by name, such
        as {"units": frame, "loads": frame}; or a `System`, which is returned as it is.

    Returns
    -------
    System
        The case, frozen. Its `notes` say what was assumed or left out in reading it.
    """
    if isinstance(case, System):
        return case
    findings = Findings()
    system = system_of(*read_source(case, findings), findings)
    if isinstance(case, str | os.PathLike):
        _READ_FROM[system] = os.fspath(case)
    return system


def read_from(system: System) -> str | None:
    """The name or path that `load` made this very system from. A changed copy, or one built by hand, has none."""
    return _READ_FROM.get(system)


def load_network(case: Source) -> pandapowerNet:
    """Return a whole case as a pandapower net, to change with pandapower's own functions and give to any verb.

    Parameters
    ----------
    case : str, path, System, pandapower net, pypsa.Network or dict of pandas.DataFrame
        Anything that `load` takes.

    Returns
    -------
    pandapower.pandapowerNet
        A net that is ready for `pandapower.rundcpp`. The profiles, and all else that pandapower has no table for, are
        in `net.firmgrid`.
    """
    findings = Findings()
    tables = tables_of(system := load(case), findings)
    from firmgrid.io.formats.pandapower.write import net_to_edit  # a bad case is refused without waiting for pandapower

    return net_to_edit(system.name, tables, [*notes_on_edits(system), *findings.notes])


def notes_on_edits(system: System) -> tuple[str, ...]:
    """A note that lists a system's edits, if it has had any."""
    changes = changes_to(system)
    if (more := len(changes) - _SHOWN_CHANGES) > 0:
        changes = (*changes[:_SHOWN_CHANGES], f"and {counted(more, 'more change')}")
    return (f"The case {system.name} was changed in Python: {'; '.join(changes)}.",) if changes else ()


def read_source(case: Source, findings: Findings) -> tuple[str, Tables]:
    """A case's name and its tables. Each cell has been checked, but the tables have not been checked as a whole."""
    if isinstance(case, System):
        tables = tables_of(case, findings)
        if changes := changes_to(case):  # so that no case that is written from these passes for the original
            tables.sources += (clipped(f"Changed from {case.name}: {'; '.join(changes)}.", 2000),)
        return case.name, tables
    if isinstance(case, Derived):
        return case.name, read_tables(case.base, findings, case.changes)
    if isinstance(case, Mapping):
        return source_name(case), read_foreign(case, findings) if is_net(case) else read_frames(case, findings)
    if is_pypsa_network(case):
        return network_name(case), read_foreign(case, findings)
    if not isinstance(case, str | os.PathLike):
        raise InputError(
            "A case is a built-in name, a path, a System, a pandapower net, a PyPSA network or a dict of data frames "
            f'such as {{"units": ..., "loads": ...}}, and not a {type(case).__name__}.'
        )
    reference = os.fspath(case)
    path = find_case(reference, Path(), findings)
    name = path.name if path.is_dir() else Path(path.name.removesuffix(".gz")).stem
    return builtin.RTS_GMLC.name if reference.casefold() == builtin.RTS_GMLC.name else name, read_tables(path, findings)


def source_name(case: Source) -> str:
    """What to call a case that has not been read yet."""
    if isinstance(case, Mapping):
        return net_name(case) if is_net(case) else "tables"
    if is_pypsa_network(case):
        return network_name(case)
    return case.name if isinstance(case, System | Derived) else str(case)
