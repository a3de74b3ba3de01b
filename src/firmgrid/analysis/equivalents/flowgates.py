"""Flowgates for a lumped equivalent, whose links would change the distribution factors that they depend on."""

from firmgrid.model.limits import limits_of
from firmgrid.model.schema import INTERFACES
from firmgrid.model.system import System
from firmgrid.model.tables import Tables
from firmgrid.model.terms import terms_text
from firmgrid.network.grid import Grid
from firmgrid.results.base import first_few


def with_flowgates_as_terms(system: System, tables: Tables) -> tuple[Tables, list[str]]:
    """Write each interface that has an `after_outage` as plain terms, by the full grid's factors. Return any note."""
    names = [x.name for x in system.interfaces if x.after_outage]
    if not names:
        return tables, []
    sums, tables, branches = Grid.of(system).sums, tables.copy(), system.branches
    for index, limit in enumerate(limits_of(system)[len(branches) :]):
        if limit.after_outage:
            own = slice(*sums.first_term[index : index + 2])
            terms = zip(sums.variable[own].tolist(), sums.factor[own].tolist(), strict=True)
            flows = tuple((branches[variable].name, factor) for variable, factor in terms if variable < len(branches))
            cells = dict.fromkeys(("from_area", "to_area", "after_outage"))
            tables.set_cells(INTERFACES, limit.name, terms=terms_text(flows + limit.outputs), **cells)
    return tables, [f"In place of after_outage, these interfaces have the full grid's factors: {first_few(names, 3)}."]
