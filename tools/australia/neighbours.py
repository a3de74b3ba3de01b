"""The ties, and what a state's neighbours can spare behind them."""

from pathlib import Path

import numpy as np
import pandas as pd

from firmgrid.model.quantities import HOURS_PER_YEAR
from tools.australia import facts
from tools.australia.topology import Grid

_RESERVE_DEVIATIONS = 1.28  # a fleet has this much less than its mean, or worse, a tenth of the time


def read_ties(folder: Path, grid: Grid) -> pd.DataFrame:
    """The ties' rows of branches.csv, with the MW that can be counted on in each direction."""
    outages = pd.read_csv(folder / "units/transmission_reliability.csv", index_col=0)
    rows = []
    for tie in facts.TIES:
        percent, repair_h = outages.filter(like=tie.outages, axis=0).filter(like="single credible").iloc[0]
        failures = HOURS_PER_YEAR * percent / (100 - percent) / repair_h
        ends = (grid.bus_of[node] for node in tie.nodes)
        rows.append((tie.name, *ends, *tie.limits_mw, *(tie.assured_mw or tie.limits_mw), round(failures, 4), repair_h))
    limits = ["rating_mw", "reverse_rating_mw", "assured_mw", "reverse_assured_mw"]
    columns = ["name", "from_bus", "to_bus", *limits, "failures_per_year", "repair_h"]
    return pd.DataFrame(rows, columns=columns).assign(kind="link")


def imports(ties: pd.DataFrame, grid: Grid, state: str) -> pd.DataFrame:
    """For each of the state's ties: its `bus` in the state, the `neighbour`, and the `capacity_mw` assured inwards."""
    starts, ends = (grid.buses.area[ties[end]].to_numpy() for end in ("from_bus", "to_bus"))
    inwards = ends == state
    return pd.DataFrame(
        {
            "bus": ties.to_bus.where(inwards, ties.from_bus),
            "neighbour": np.where(inwards, starts, ends),
            "capacity_mw": ties.assured_mw.where(inwards, ties.reverse_assured_mw),
        }
    )[inwards | (starts == state)]


def with_long_outages_on_lenders(ties: pd.DataFrame, lenders: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Basslink is out 5% of the time. On the link, that would count as a loss to the state's own network."""
    ties, lenders = ties.copy(), lenders.copy()
    for row, tie in ties[ties.name == "Basslink"].iterrows():
        is_behind = lenders.bus.isin([tie.from_bus, tie.to_bus])
        lenders.loc[is_behind, ["mttf_h", "mttr_h"]] = round(HOURS_PER_YEAR / tie.failures_per_year, 1), tie.repair_h
        ties.loc[row, ["failures_per_year", "repair_h"]] = np.nan
    return ties, lenders


def dependable_mw(units: pd.DataFrame, deratings: pd.DataFrame) -> float:
    """What a fleet offers nine hours in ten, by the normal approximation."""
    up = units.mttf_h / (units.mttf_h + units.mttr_h)
    first, second = (
        up * units.states.map((deratings.level**power * deratings.probability).groupby(deratings.name).sum()).fillna(1)
        for power in (1, 2)
    )
    deviation_mw = np.sqrt((units.capacity_mw**2 * (second - first**2)).sum())
    return float((units.capacity_mw * first).sum() - _RESERVE_DEVIATIONS * deviation_mw)
