"""ENTSO-E's exchange formats: CGMES and UCTE-DEF."""

from pathlib import Path

from firmgrid.io.formats.entsoe.files import is_cgmes, is_ucte
from firmgrid.model.findings import Findings
from firmgrid.model.tables import Tables


def is_entsoe(path: Path) -> bool:
    return is_ucte(path) or is_cgmes(path)


def read_entsoe(path: Path, findings: Findings) -> Tables:
    """The tables of a UCTE-DEF file, or of a CGMES model in a zip or a folder."""
    if is_ucte(path):
        from firmgrid.io.formats.entsoe.ucte import read_ucte

        return read_ucte(path, path.name, findings)
    from firmgrid.io.formats.entsoe.cgmes.read import read_cgmes

    return read_cgmes(path, path.name, findings)
