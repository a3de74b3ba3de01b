"""A MATPOWER case's matrices as elements, with columns named as in appendix B of its manual."""

import math

from firmgrid.io.formats.matpower.arithmetic import Cell
from firmgrid.io.formats.matpower.m_file import Matrix
from firmgrid.io.formats.networks.draft import listed
from firmgrid.io.formats.networks.elements import Element
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings

# For each table: how many of its columns are required, and their names. The DC grid is that of PowerModelsACDC.
_LAYOUTS = {
    "bus": (13, "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN"),
    "gen": (10, "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2"),
    "branch": (11, "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX"),
    "dcline": (11, "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1"),
    "if.map": (2, "ifnum branchidx"),
    "if.lims": (3, "ifnum lower upper"),
    "busdc": (1, "busdc_i grid Pdc Vdc basekVdc"),
    "branchdc": (2, "fbusdc tbusdc r l c rateA rateB rateC status"),
    "convdc": (
        2,
        "busdc_i busac_i type_dc type_ac P_g Q_g islcc Vtar rtf xtf transformer tm bf filter rc xc reactor basekVac "
        "Vmmax Vmmin Imax status LossA LossB LossCrec LossCinv droop Pdcset Vdcset dVdcset Pacmax Pacmin "
        "Qacmax Qacmin",
    ),
}
_SYNONYMS = {"dcbus": "busdc", "dcbranch": "branchdc", "dcconv": "convdc"}
_LABELS = {"gen": {"gen_name": ("name", "type", "fuel"), "gentype": ("type",), "genfuel": ("fuel",)}}
# Fields that say nothing about the grid, and those of a solved case.
_IDLE = ("version", "dcpol", "areas", "order", "et", "success", "iterations", "f", "x", "om", "mu", "var", "raw")
_IDLE_OF_INTERFACES = ("if.P", "if.mu", "if.mu.l", "if.mu.u")


class MatpowerSource:
    def __init__(self, fields: dict[str, Matrix], label: str, findings: Findings) -> None:
        self.label = label
        self.findings = findings
        self._unread = {_SYNONYMS.get(name, name): matrix for name, matrix in fields.items()}
        if "chgtab" in fields and "bus" not in fields:
            raise InputError(f"{label}: this is a table of changes (chgtab), not a case. Give the case that it is for.")
        for name in ("bus", "baseMVA", "gen", "branch"):
            if name not in fields:
                raise InputError(f"{label}: it has no mpc.{name}, so it is not a whole MATPOWER case. Add it.")

    def rows(self, name: str) -> list[list[Cell]]:
        return self._unread.pop(name, Matrix()).rows

    def base_mva(self) -> float:
        cells = [cell for row in self.rows("baseMVA") for cell in row]
        if len(cells) != 1 or not isinstance(cells[0], float) or not 0 < cells[0] < math.inf:
            raise InputError(f"{self.label}: mpc.baseMVA must be one number above 0, such as 100. Correct it.")
        return cells[0]

    def elements(self, table: str) -> list[Element]:
        """The rows of one matrix, with the cells that other fields add. Each is named for its table and row, from 1."""
        required, standard = _LAYOUTS[table]
        matrix, file = self._unread.pop(table, Matrix()), f"{self.label}, mpc.{table}"
        columns = matrix.columns if table.endswith("dc") and matrix.columns else standard.split()
        self._check_widths(matrix.rows, required, required if table == "gen" else len(columns), file)
        elements = [
            Element(file, number, f"{table}_{number}", dict(zip(columns, row, strict=False)))
            for number, row in enumerate(matrix.rows, start=1)
        ]
        for name, labels in ({f"{table}_name": ("name",), f"{table}_data": ()} | _LABELS.get(table, {})).items():
            self._add_columns(elements, name, labels)
        return elements

    def note_unread(self) -> None:
        idle = (*_IDLE, *_IDLE_OF_INTERFACES)
        unread = [f"mpc.{name}" for name, matrix in self._unread.items() if matrix.rows and name not in idle]
        if unread:
            self.findings.note(f"{self.label}, {listed(unread)}", "left out, as not modelled.")

    def _check_widths(self, rows: list[list[Cell]], required: int, known: int, file: str) -> None:
        """Refuse rows of unequal length, unless they differ only in the solved results after the known columns."""
        width = max(required, min(known, max(map(len, rows), default=0)))
        for number, row in enumerate(rows, start=1):
            if len(row) < width:
                self.findings.error(
                    f"{file}, row {number}", f"it has {len(row)} values, but needs {width}. Fill it in."
                )
        self.findings.raise_errors()

    def _add_columns(self, elements: list[Element], name: str, labels: tuple[str, ...]) -> None:
        matrix = self._unread.get(name)
        if matrix is None or not (labels or matrix.columns):
            return
        rows = self.rows(name)
        if labels and len(rows) == 1 and len(rows[0]) == len(elements):
            rows = [[cell] for cell in rows[0]]
        if len(rows) != len(elements):
            message = f"it has {len(rows)} rows for {len(elements)} elements, so it is not read."
            self.findings.note(f"{self.label}, mpc.{name}", message)
            return
        for element, row in zip(elements, rows, strict=True):
            given = zip(labels or matrix.columns, row, strict=False)
            element.cells |= {column: cell for column, cell in given if cell == cell and cell != ""}  # NaN is empty
