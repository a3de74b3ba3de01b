"""The key `areas` of case.toml."""

from dataclasses import replace

from firmgrid.model.checks.common_modes import check_common_modes
from firmgrid.model.checks.interfaces import check_interfaces
from firmgrid.model.checks.references import check_references
from firmgrid.model.checks.rows import check_rows
from firmgrid.model.errors import InputError, nearest_names
from firmgrid.model.findings import Findings
from firmgrid.model.tables import Tables


def with_areas_kept(tables: Tables, areas: tuple[str, ...], label: str, findings: Findings) -> Tables:
    # Few cases need these, and networkx is slow to import.
    from firmgrid.io.case.equivalent.choice import Choice, area_names
    from firmgrid.io.case.equivalent.notes import reduction_notes
    from firmgrid.io.case.equivalent.reduction import reduced

    errors_only = replace(findings, notes=[])  # the rows that remain are checked again, and noted then
    check_rows(tables, errors_only)
    if not findings.is_incomplete:
        for check in (check_references, check_common_modes, check_interfaces):
            check(tables, errors_only)
    findings.raise_errors()
    known = area_names(tables)
    for area in areas:
        if area not in known:
            raise InputError(f"{label}: areas names {area}, which is no bus's area. {nearest_names(area, known)}")
    choice = Choice(areas=areas)
    reduction = reduced(tables, choice)
    for note in reduction_notes(tables, reduction, choice):
        findings.note(f"{label}, areas", note)
    return reduction.tables
