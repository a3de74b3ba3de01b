"""What `fit` fitted, and how near the models come to the history."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from firmgrid.results.base import Cell, Reportable, Table, note_lines, pick_frame, record_dict
from firmgrid.results.spoken import counted
from firmgrid.results.written import Written

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, kw_only=True)
class Spread:
    """The distribution of a series, in shares of capacity or peak. It is at or below `low` for 5% of the time.

    `mean_se` is the standard error of the mean of synthetic years, from their own spread.
    """

    mean: float
    deviation: float
    low: float
    top: float
    mean_se: float | None = None
    quantiles: tuple[float, ...] = field(default=(), repr=False, compare=False)  # evenly spaced, lowest first


@dataclass(frozen=True, kw_only=True)
class RankedDistribution:
    """A distribution fitted to wind speeds. A lower `aic` is better; `ks` is the Kolmogorov-Smirnov distance."""

    name: str
    parameters: Mapping[str, float]
    aic: float
    ks: float


@dataclass(frozen=True, kw_only=True)
class SeriesFit:
    """The fit of one profile. `used_by` names the units and loads that take its model, and `size_mw` is their total.

    `parameters` are those of `distribution`, if the same one holds at all times. `ranking` is by maximum likelihood.
    """

    used_by: tuple[str, ...]
    size_mw: float
    history: Spread
    model: Spread
    states: int | None = None
    persistence_h: float | None = None
    distribution: str | None = None
    parameters: Mapping[str, float] | None = None
    ranking: tuple[RankedDistribution, ...] | None = None
    arma_order: tuple[int, int] | None = None
    hourly_means: tuple[tuple[int, float, float], ...] = field(default=(), repr=False, compare=False)
    """An hour of the day, the history's mean in it, and the model's."""

    def rows(self, name: str) -> list[list[Cell]]:
        order = self.arma_order and "ARMA({}, {})".format(*self.arma_order)
        fitted = f"{self.distribution}: {_listed(self.parameters)}" if self.parameters else self.distribution
        lasting = None if self.persistence_h is None else f"{self.persistence_h:,.1f}"
        return [
            [name, self.size_mw, "history", *_shares(self.history), None, None, None],
            ["", "", "model", *_shares(self.model), self.states, lasting, order or fitted],
        ]


@dataclass(frozen=True, kw_only=True)
class TotalFit:
    """The sum of the fitted units, or loads, of one kind. Independent draws have the model's mean."""

    size_mw: float
    history_mean_mw: float
    model_mean_mw: float
    history_deviation_mw: float
    model_deviation_mw: float
    independent_deviation_mw: float

    def row(self, kind: str) -> list[Cell]:
        mean_mw, deviation_mw = self.history_mean_mw, self.history_deviation_mw
        deviations = (_beside(mw, deviation_mw) for mw in (self.model_deviation_mw, self.independent_deviation_mw))
        return [kind, f"{mean_mw:,.1f}", _beside(self.model_mean_mw, mean_mw), f"{deviation_mw:,.1f}", *deviations]


@dataclass(frozen=True, kw_only=True)
class CorrelationMiss:
    """The pair of series whose Pearson correlation the models miss most."""

    first: str
    second: str
    history: float
    model: float
    miss: float

    def __str__(self) -> str:
        return (
            f"The largest miss in correlation is {self.miss:.3f}: {self.first} and {self.second} have "
            f"{self.history:.3f}, and their models {self.model:.3f}."
        )


@dataclass(frozen=True, kw_only=True)
class Fit(Reportable):
    """How well the fitted models match the history.

    `written` is None if no target was named. `seconds` leaves out reading and writing files.
    """

    case: str
    model: str
    by: str
    steps: int
    series: Mapping[str, SeriesFit]
    totals: Mapping[str, TotalFit]
    worst_correlation: CorrelationMiss | None
    years: int | None
    seed: int | None
    written: Written | None
    seconds: float
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return record_dict(self)

    def to_frame(self, table: str = "series") -> "DataFrame":
        """`table` is "series" or "totals"."""
        flat = {
            name: record_dict(one)
            | {
                f"{side}_{key}": x
                for side in ("history", "model")
                for key, x in record_dict(getattr(one, side)).items()
            }
            for name, one in self.series.items()
        }
        frame = pick_frame(table, {"series": ("series", flat), "totals": ("kind", self.totals)})
        return frame.dropna(axis="columns", how="all")

    def tables(self) -> list[Table]:
        headings = [
            "Shares of size",
            "size, MW",
            "",
            "mean",
            "deviation",
            "low 5%",
            "top",
            "states",
            "lasts, h",
            "form",
        ]
        ranks: list[list[Cell]] = [
            ["" if at else name, x.name, f"{x.aic - one.ranking[0].aic:,.1f}", f"{x.ks:.4f}", _listed(x.parameters)]
            for name, one in self.series.items()
            if one.ranking
            for at, x in enumerate(one.ranking)
        ]
        return [
            Table(headings, [row for name, one in self.series.items() for row in one.rows(name)]),
            Table(
                ["Totals, MW", "mean: history", "model", "deviation: history", "model", "if independent"],
                [total.row(kind) for kind, total in self.totals.items()],
                str(self.worst_correlation or ""),
            ),
            Table(["Wind speed", "distribution", "AIC above best", "KS", "parameters"], ranks),
        ]

    def __str__(self) -> str:
        drawn = f" Drew {counted(self.years, 'year')}, with seed {self.seed}." if self.years else ""
        title = f"{self.case}: fitted {len(self.series)} series of {self.steps:,} steps ({self.model}, by {self.by})."
        closing = [str(self.written or "Nothing was written, as no target was named."), *note_lines(self.notes)]
        return "\n\n".join([title + drawn, *(str(table) for table in self.tables() if table.rows), "\n".join(closing)])


def _shares(spread: Spread) -> list[Cell]:
    error = "" if spread.mean_se is None else f" ± {spread.mean_se:.3f}"
    return [f"{spread.mean:.3f}{error}", *(f"{x:.3f}" for x in (spread.deviation, spread.low, spread.top))]


def _beside(model_mw: float, history_mw: float) -> str:
    miss = f" ({round(model_mw / history_mw - 1, 3) + 0.0:+.1%})" if abs(history_mw) >= 0.05 else ""
    return f"{model_mw:,.1f}{miss}"


def _listed(parameters: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {value:.4g}" for name, value in parameters.items())
