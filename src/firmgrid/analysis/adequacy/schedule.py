"""The `schedule` verb: the maintenance that `maintenance='level'` plans, as a file to edit and give back."""

import os
from pathlib import Path

from firmgrid.analysis.preparing.inputs import Case, at_forecast, prepared
from firmgrid.analysis.preparing.maintenance import under_schedule
from firmgrid.generation.levelling import levelled_schedule
from firmgrid.io.case.outage_classes import Outages
from firmgrid.io.study_inputs.maintenance import write_schedule
from firmgrid.model.errors import InputError
from firmgrid.results.written import Written


def schedule(
    case: Case,
    target: str | os.PathLike[str],
    *,
    peak: float | None = None,
    load_uncertainty: float | None = None,
    outages: Outages = None,
    force: bool = False,
) -> Written:
    """Write the maintenance schedule that levels the reserve, as a file that `maintenance` reads.

    Parameters
    ----------
    target : str or path
        The .csv file to write.
    force : bool, default False
        Whether to replace what is at `target`.
    """
    path = Path(target)
    if path.suffix.casefold() != ".csv":
        raise InputError(f"{path}: a schedule is written as CSV. Give a name that ends in .csv.")
    if os.path.lexists(path) and not force:
        raise InputError(f"{path} exists. Name another file, or give `force=True` to replace it.")
    system = at_forecast(prepared(case, peak, False, None, load_uncertainty, outages), "A schedule")
    planned = levelled_schedule(system)
    notes = under_schedule(system, planned, "by levelling the reserve").notes
    write_schedule(planned, path)
    return Written(path=str(path), format="CSV", rows={"outages": len(planned)}, notes=notes)
