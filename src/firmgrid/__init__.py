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

from firmgrid.lazy import declared_for_typing, on_first_use  # noqa: E402

if TYPE_CHECKING:  # each public name is declared here alone: type checkers read these lines, and so does `_HOMES`
    from firmgrid import resources as resources
    from firmgrid.analysis.adequacy.assess import assess as assess
    from firmgrid.analysis.adequacy.check import check as check
    from firmgrid.analysis.adequacy.curtail import curtail as curtail
    from firmgrid.analysis.adequacy.curtailment_model import curtailment_model as curtailment_model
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

_HOMES = declared_for_typing(__name__, __file__)
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("firmgrid.results.run").version()
    if name == "resources":
        return import_module("firmgrid.resources")
    found = on_first_use(__name__, _HOMES)(name)
    is_verb = _HOMES[name].startswith(("analysis.", "io.convert"))
    return import_module("firmgrid.api").made_public(found) if is_verb else found


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
