"""The `profile` verb: an hourly load from weekly, daily and hourly factors."""

import os
from datetime import date
from pathlib import Path

import numpy as np

from firmgrid.io.atomic import whole_file
from firmgrid.io.study_inputs.factors import FACTORS, read_factors
from firmgrid.io.study_inputs.table_source import TableSource, label_of
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.results.planning import LoadProfile
from firmgrid.results.run import Run


def profile(
    factors: TableSource,
    target: str | os.PathLike[str] | None = None,
    *,
    start: str = "2018-01-01",
    force: bool = False,
) -> LoadProfile:
    """Multiply weekly, daily and hourly factors into an hourly profile named "load", as the IEEE RTS does.

    Parameters
    ----------
    factors : str, path or pandas.DataFrame
        A table with the columns weeks, days, hours and factor. A factor is a share of the peak.
    target : str or path, optional
        A file to write, in the form of a case's profiles.csv. By default nothing is written.
    start : str, default "2018-01-01"
        The date on which week 1 begins.
    force : bool, default False
        Whether to replace what is at `target`.
    """
    path, findings, clock = None if target is None else Path(target), Findings(), Clock()
    if path and path.suffix.casefold() != ".csv":
        raise InputError(f"{path}: a profile is written as CSV. Give a name that ends in .csv.")
    if path and os.path.lexists(path) and not force:
        raise InputError(f"{path} exists. Name another file, or give `force=True` to replace it.")
    try:
        first = np.datetime64(date.fromisoformat(str(start)), "m")
    except ValueError:
        raise InputError(f"`start` is {start}, but must be a date such as 2018-01-01.") from None
    shares = read_factors(factors, findings).round(12).tolist()
    times = np.datetime_as_string(first + np.arange(len(shares)) * np.timedelta64(1, "h")).tolist()
    if path:
        with whole_file(path) as file:
            file.write("".join(["time,load\n", *map("{},{}\n".format, times, shares)]).encode())
    return LoadProfile(
        case=label_of(factors, FACTORS),
        name="load",
        path=str(path) if path else None,
        times=tuple(times),
        shares=tuple(shares),
        notes=tuple(findings.notes),
        run=Run(1, clock.seconds, 0, "converged", 0.0),
    )
