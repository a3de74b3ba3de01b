"""Composite generation and transmission adequacy, and the capacity value of wind.

    import firmgrid as fg
    system = fg.load("rts79-wind")
    print(fg.elcc(system, of="wind"))

The names in `__all__` are the public API. Each is imported on first use, because the solvers take seconds.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from firmgrid.source_code import record_imports

record_imports()

from firmgrid.lazy import on_first_use  # noqa: E402

if TYPE_CHECKING:
    from firmgrid import resources as resources
    from firmgrid.analysis.adequacy.assess import assess as assess
    from firmgrid.analysis.adequacy.check import check as check
    from firmgrid.analysis.adequacy.curtail import curtail as curtail
    from firmgrid.analysis.adequacy.profile import profile as profile
    from firmgrid.analysis.adequacy.reserve import reserve as reserve
    from firmgrid.analysis.adequacy.schedule import schedule as schedule
    from firmgrid.analysis.adequacy.tables import tables as tables
    from firmgrid.analysis.capacity_value.curves import curves as curves
    from firmgrid.analysis.capacity_value.elcc import elcc as elcc
    from firmgrid.analysis.capacity_value.sweep import sweep as sweep
    from firmgrid.analysis.economics.cost import cost as cost
    from firmgrid.analysis.economics.worth import worth as worth
    from firmgrid.analysis.equivalents.reduce import reduce as reduce
    from firmgrid.analysis.fitting.fit import fit as fit
    from firmgrid.analysis.study.running import study as study
    from firmgrid.analysis.transmission.screen import screen as screen
    from firmgrid.analysis.transmission.sites import sites as sites
    from firmgrid.analysis.transmission.ties import ties as ties
    from firmgrid.io.case.builtin import cases as cases
    from firmgrid.io.convert import convert as convert
    from firmgrid.io.convert import new as new
    from firmgrid.io.load import load as load
    from firmgrid.io.load import load_network as load_network
    from firmgrid.model.errors import FirmgridError as FirmgridError
    from firmgrid.model.errors import InputError as InputError
    from firmgrid.model.errors import SolverError as SolverError
    from firmgrid.model.estimate import Estimate as Estimate
    from firmgrid.model.system import System as System

_HOMES = {
    "assess": "analysis.adequacy.assess",
    "cost": "analysis.economics.cost",
    "curtail": "analysis.adequacy.curtail",
    "curves": "analysis.capacity_value.curves",
    "elcc": "analysis.capacity_value.elcc",
    "fit": "analysis.fitting.fit",
    "profile": "analysis.adequacy.profile",
    "reduce": "analysis.equivalents.reduce",
    "reserve": "analysis.adequacy.reserve",
    "schedule": "analysis.adequacy.schedule",
    "screen": "analysis.transmission.screen",
    "sites": "analysis.transmission.sites",
    "study": "analysis.study.running",
    "sweep": "analysis.capacity_value.sweep",
    "tables": "analysis.adequacy.tables",
    "ties": "analysis.transmission.ties",
    "worth": "analysis.economics.worth",
    "cases": "io.case.builtin",
    "check": "analysis.adequacy.check",
    "convert": "io.convert",
    "new": "io.convert",
    "load": "io.load",
    "load_network": "io.load",
    "FirmgridError": "model.errors",
    "InputError": "model.errors",
    "SolverError": "model.errors",
    "Estimate": "model.estimate",
    "System": "model.system",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("firmgrid.results.run").version()
    if name == "resources":
        return import_module("firmgrid.resources")
    found = on_first_use(__name__, _HOMES)(name)
    if name in ("convert", "new", "schedule"):
        return import_module("firmgrid.api").as_writer(found)
    return import_module("firmgrid.api").with_outputs(found) if _HOMES[name].startswith("analysis.") else found


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
