"""A case as data frames, and its folder."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from firmgrid.io.atomic import whole_file
from firmgrid.model.schema import BRANCHES, BUSES, LOADS, UNITS
from tools.australia.models import Models

YEAR = "_year-2013"
"""The shared part that gives the fitted cases their steps."""


@dataclass(frozen=True)
class Spare:
    """A neighbour's margin over its own demand, as a share of what its ties can carry."""

    demand: str
    peak_mw: float
    dependable_mw: float
    ties_mw: float

    def share(self, demand: pd.Series) -> pd.Series:
        return ((self.dependable_mw - self.peak_mw * demand) / self.ties_mw).clip(0, 1).round(5)


@dataclass(frozen=True)
class Draft:
    """A case in the making. A `profile` is a series or one of `spares`, and tables may have further columns."""

    title: str
    sources: tuple[str, ...]
    notes: tuple[str, ...]
    buses: pd.DataFrame
    branches: pd.DataFrame
    units: pd.DataFrame
    loads: pd.DataFrame
    states: pd.DataFrame
    spares: dict[str, Spare]
    unused: tuple[str, ...] = ()  # series that it carries for other cases to build on

    @property
    def series(self) -> list[str]:
        return sorted({*self.units.profile.dropna(), *self.loads.profile, *self.unused} - set(self.spares))

    def with_loads_times(self, factor: float) -> "Draft":
        return replace(self, loads=self.loads.assign(peak_mw=factor * self.loads.peak_mw))


def write_hourly(draft: Draft, series: pd.DataFrame, folder: Path) -> None:
    spares = {name: spare.share(series[spare.demand]) for name, spare in draft.spares.items()}
    _write(draft, {"profiles": series[draft.series].assign(**spares).reset_index()}, None, folder)


def write_fitted(draft: Draft, models: Models, folder: Path) -> None:
    for name, spare in draft.spares.items():
        models = _with_spare(models, name, spare)
    names = [*draft.series, *draft.spares]
    tops = draft.loads.profile.map({name: models.top(name) for name in names})
    fitted = replace(
        draft,
        units=_on_models(draft.units, models),
        loads=_on_models(draft.loads.assign(peak_mw=draft.loads.peak_mw / tops), models),
        states=pd.concat([draft.states, models.states[models.states.name.isin(names)]]),
    )
    _write(fitted, {"correlations": models.correlation_rows(names)}, YEAR, folder)


def write_year(folder: Path) -> None:
    times = pd.date_range("2013", "2014", freq="h", inclusive="left")
    _write_files({"profiles": pd.DataFrame({"time": times})}, 'format = 1\ntitle = "The hours of 2013"\n', folder)


def _with_spare(models: Models, name: str, spare: Spare) -> Models:
    """Add a neighbour's margin. It falls as that state's demand rises, so the two are inversely correlated."""
    rows = models.states[models.states.name == spare.demand]
    rows = rows.assign(name=name, level=spare.share(rows.level / models.top(spare.demand)))
    rows = rows.groupby(["name", "hour", "month", "level"], as_index=False).probability.sum().round(7)
    is_ever_short = rows.groupby(["hour", "month"])["level"].transform("min") < 1
    otherwise = pd.DataFrame({"name": [name], "level": 1, "probability": 1})
    columns, correlations = models.columns.copy(), models.correlations.copy()
    columns.loc[name] = columns.loc[spare.demand].replace(spare.demand, name)
    correlations[name] = -correlations[spare.demand]
    correlations.loc[name] = -correlations.loc[spare.demand]
    return Models(pd.concat([models.states, otherwise, rows[is_ever_short]]), columns, correlations)


def _on_models(rows: pd.DataFrame, models: Models) -> pd.DataFrame:
    taken = models.columns.reindex(rows.profile).set_axis(rows.index)
    return taken.combine_first(rows.drop(columns="profile"))


def _write(draft: Draft, further: dict[str, pd.DataFrame], base: str | None, folder: Path) -> None:
    tables = {"states": draft.states, **further}
    draft = replace(draft, loads=draft.loads.assign(peak_mw=draft.loads.peak_mw.round(4)))
    for table in (BUSES, BRANCHES, UNITS, LOADS):
        rows = getattr(draft, table.name).dropna(axis=1, how="all")
        tables[table.name] = rows[[column.name for column in table.columns if column.name in rows]]
    settings = ["format = 1", f"title = {json.dumps(draft.title)}"]
    if base:
        settings.append(f'base = "{base}"')
    for key, texts in (("notes", draft.notes), ("sources", draft.sources)):
        settings += [f"{key} = [", *(f"    {json.dumps(text)}," for text in texts), "]"]
    _write_files(tables, "\n".join([*settings, ""]), folder)


def _write_files(tables: dict[str, pd.DataFrame], settings: str, folder: Path) -> None:
    texts = {
        f"{name}.csv": table.to_csv(index=False, float_format="%.8g", date_format="%Y-%m-%d %H:%M", lineterminator="\n")
        for name, table in tables.items()
    }
    folder.mkdir(parents=True, exist_ok=True)
    for stale in {"profiles.csv", "correlations.csv"} - set(texts):
        (folder / stale).unlink(missing_ok=True)
    for name, text in (texts | {"case.toml": settings}).items():
        with whole_file(folder / name) as file:
            file.write(text.encode())
