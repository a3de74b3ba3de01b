"""The clustered models that stand for the hourly series, and their correlations."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

import firmgrid as fg
from firmgrid.model.copula import nearest_valid
from firmgrid.model.multistate import state_rows
from firmgrid.resources import cluster, fit_correlations

_BY = "hour-month"
_PEAK_SHARE = 0.005
_KINDS = {"demand": "demand", "wind": "wind", "pv": "solar"}


@dataclass(frozen=True)
class Models:
    """By the name of each series: its rows of states.csv, the `columns` that its users take, and the copula."""

    states: pd.DataFrame
    columns: pd.DataFrame
    correlations: pd.DataFrame

    def top(self, name: str) -> float:
        return float(self.states.level[self.states.name == name].max())

    def correlation_rows(self, names: Sequence[str]) -> pd.DataFrame:
        matrix = nearest_valid(self.correlations.loc[names, names].to_numpy()).round(4) + 0.0
        rows = [(names[i], names[j], matrix[i, j]) for i, j in combinations(range(len(names)), 2)]
        return pd.DataFrame(rows, columns=["first", "second", "correlation"])


def fit_models(series: pd.DataFrame) -> Models:
    kinds = {name: _KINDS[name.partition("_")[0]] for name in series}
    with tempfile.TemporaryDirectory() as scratch:
        source, case = Path(scratch, "series.csv"), Path(scratch, "fitted")
        series.to_csv(source)
        fg.fit(source, case, of="all", by=_BY, kind=kinds, capacity=dict.fromkeys(kinds, 1.0))
        tables = {file.stem: pd.read_csv(file) for file in case.glob("*.csv")}
        system = fg.load(case)
    users = pd.concat([tables["units"], tables["loads"]]).set_index("name")
    correlations = pd.DataFrame(np.eye(len(kinds)), list(kinds), list(kinds))
    for first, second, value in [*system.correlations, *_at_peak(series, system)]:
        correlations.loc[first, second] = correlations.loc[second, first] = value
    return Models(tables["states"], users.drop(columns=["capacity_mw", "peak_mw", "kind"]), correlations)


def exchange_models(exports: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """By state, the rows of a model named `exchange`, by hour of the day."""
    models = {
        name: cluster("exchange", values.to_numpy(), exports.index.to_numpy()) for name, values in exports.items()
    }
    return {name: pd.DataFrame(state_rows(found.model)).astype({"month": float}) for name, found in models.items()}


def _at_peak(series: pd.DataFrame, fitted: fg.System) -> list[tuple[str, str, float]]:
    """The correlations of demand with wind and PV that give their mean output in the hours of highest demand.

    Those of all hours would carry the calm of ordinary busy days into the heat waves, which decide the risk.
    Being at the peak rises with the normal behind demand, so the two have the same correlations.
    """
    demands, times, pairs = series.filter(like="demand"), series.index.to_numpy(), []
    for demand, shares in demands.items():
        is_peak = (shares >= shares.quantile(1 - _PEAK_SHARE)).to_numpy(float)
        peak = cluster(demand, is_peak, times, by=_BY, clusters=2).model
        for plant in series.columns.difference(demands.columns):
            both = np.column_stack([is_peak, series[plant]])
            pairs.append((demand, plant, fit_correlations([peak, fitted.state_model(plant)], both, times).matrix[0, 1]))
    return pairs
