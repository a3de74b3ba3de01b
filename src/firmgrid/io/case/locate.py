"""From the name or path of a case to its folder or file."""

import os
from pathlib import Path

from firmgrid.io.case import builtin
from firmgrid.io.case.container import holds_a_case
from firmgrid.io.formats import rts_gmlc
from firmgrid.io.formats.readers import is_foreign
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, did_you_mean


def find_case(reference: str, start: Path, findings: Findings) -> Path:
    """What `reference` means, seen from `start`. A case on the disk wins over a built-in name."""
    path = start / os.path.expanduser(reference)  # noqa: PTH111  (Path.expanduser raises on an unknown user)
    built_in = builtin.folders().get(reference.casefold())
    try:
        if reference and (is_foreign(path) or holds_a_case(path)):
            if (built_in and not built_in.samefile(path)) or reference == builtin.RTS_GMLC.name:
                findings.note(reference, "the folder of this name was read, not the built-in case.")
            return path.resolve()
        if reference.casefold() == builtin.RTS_GMLC.name:
            return rts_gmlc.installed_folder()
        if built_in:
            return built_in
        raise InputError(_why_no_case(reference, path))
    except OSError as error:
        raise InputError(f"{reference} cannot be read ({error.strerror}). Check the path.") from None


def _why_no_case(reference: str, path: Path) -> str:
    if reference and path.is_dir():
        return f"The folder {reference} holds no case. It needs units.csv and loads.csv, or a case.toml."
    if path.is_file():
        return (
            f"{reference} is a file, but not a case. Name the folder with units.csv and loads.csv, a workbook with "
            "those sheets, or a pandapower (.json, .xlsx), MATPOWER (.m, .mat), PSS/E (.raw), PyPSA (.nc, or an "
            "unpacked folder of CSV files), CGMES (.zip, or a folder), UCTE (.uct) or PRAS (.pras) file."
        )
    names = [case.name for case in builtin.cases()]
    return (
        f"There is no folder, file or built-in case '{reference}'.{did_you_mean(reference, names)} "
        f"Built in: {', '.join(names)}."
    )
