"""PyPSA networks: a folder of CSV files, a netCDF file, or a `pypsa.Network`. PyPSA itself parses the files."""

import sys
from pathlib import Path
from typing import Any, Protocol, TypeGuard

from firmgrid.io.formats.pypsa.files import is_pypsa, open_network
from firmgrid.io.formats.pypsa.read import tables_from_network
from firmgrid.model.findings import Findings
from firmgrid.model.tables import Tables

__all__ = ["PypsaNetwork", "is_pypsa", "is_pypsa_network", "network_name", "read_pypsa"]


class PypsaNetwork(Protocol):
    """Stands for `pypsa.Network` in annotations, as that package is optional and slow to import."""

    name: str
    snapshot_weightings: Any


def is_pypsa_network(case: object) -> TypeGuard[PypsaNetwork]:
    """Whether this is a `pypsa.Network`. Whoever holds one has imported PyPSA already."""
    return isinstance(case, getattr(sys.modules.get("pypsa"), "Network", ()))


def network_name(network: PypsaNetwork) -> str:
    return "network" if network.name in ("", "Unnamed Network") else str(network.name)


def read_pypsa(source: Path | PypsaNetwork, findings: Findings) -> Tables:
    """The tables of a folder, a netCDF file or a network in memory, which is never changed."""
    if isinstance(source, Path):
        return tables_from_network(open_network(source, findings), source.name, findings)
    return tables_from_network(source, network_name(source), findings)
