"""PyPSA networks."""

from pathlib import Path

from firmgrid.model.findings import Findings
from firmgrid.model.tables import Tables


def is_pypsa(path: Path) -> bool:
    return False


def read_pypsa(path: Path, findings: Findings) -> Tables:
    raise NotImplementedError
