"""ENTSO-E's exchange formats: CGMES and UCTE."""

from pathlib import Path

from firmgrid.model.findings import Findings
from firmgrid.model.tables import Tables


def is_entsoe(path: Path) -> bool:
    return False


def read_entsoe(path: Path, findings: Findings) -> Tables:
    raise NotImplementedError
