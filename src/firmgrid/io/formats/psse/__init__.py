"""PSS/E RAW files."""

from pathlib import Path

from firmgrid.model.findings import Findings
from firmgrid.model.tables import Tables


def is_psse(path: Path) -> bool:
    return False


def read_psse(path: Path, findings: Findings) -> Tables:
    raise NotImplementedError
