"""The few figures of each kind of result that stand in a study's table."""

from collections.abc import Iterator
from typing import Any

from firmgrid.model.estimate import Estimate
from firmgrid.results.study import Headline

_BEST = 3  # of a ranking


def headlines(question: str, result: Any) -> tuple[Headline, ...]:
    return tuple(x for x in _FIGURES[question](result) if x.hl1 or x.hl2 or x.value)


def _levels(figure: str, hl1: Any, hl2: Any, field: str) -> Headline:
    return Headline(figure, *(level and getattr(level, field) for level in (hl1, hl2)))


def _risk(hl1: Any, hl2: Any, where: str = "") -> Iterator[Headline]:
    yield _levels(f"LOLE{where}, h", hl1, hl2, "lole_h")
    yield _levels(f"EENS{where}, MWh", hl1, hl2, "eens_mwh")


def _sweep(result: Any) -> Iterator[Headline]:
    return (_levels(f"{result.measure.upper()} ({x.name}), MW", x.hl1, x.hl2, "capacity_mw") for x in result.points)


def _curves(result: Any) -> Iterator[Headline]:
    for x in result.points:
        yield from _risk(x.hl1.with_units, x.hl2 and x.hl2.with_units, f" at {x.peak_mw:g} MW")


def _reserve(result: Any) -> Iterator[Headline]:
    yield Headline("installed reserve rate, %", value=result.installed.rate.scaled(100))
    margins = (x and (x.by_portfolio or x.by_plant) for x in (result.hl1, result.hl2))
    yield Headline("effective reserve rate, %", *(x and x.rate.scaled(100) for x in margins))
    yield _levels("firm capacity lacking, MW", result.hl1, result.hl2, "lacking_mw")


def _curtail(result: Any) -> Iterator[Headline]:
    if not isinstance(result.shed_mw, tuple):
        yield Headline("shed, MW", Estimate(result.shortage_mw), Estimate(result.shed_mw))
    elif shed_mw := [x for x in result.shed_mw if x is not None]:
        yield Headline("largest shed of a feasible state, MW", hl2=Estimate(max(shed_mw)))


def _ties(result: Any) -> Iterator[Headline]:
    yield from (Headline(f"EENS at {x.scale:g} x rating, MWh", hl2=x.eens_mwh) for x in result.points)
    yield from (Headline(f"ELCC at {x.scale:g} x rating, MW", hl2=x.capacity_mw) for x in result.points)


def _screen(result: Any) -> Iterator[Headline]:
    yield Headline("EENS, MWh", hl2=result.eens_mwh)
    yield Headline("ELCC, MW", hl2=result.capacity_mw)
    for rank, x in enumerate(result.candidates[:_BEST], start=1):
        yield Headline(f"{rank}. {x.name}: EENS saved, MWh", hl2=x.eens_saved_mwh)
        yield Headline(f"{rank}. {x.name}: ELCC gained, MW", hl2=x.capacity_gained_mw)


def _sites(result: Any) -> Iterator[Headline]:
    for bus, x in list(result.buses.items())[:_BEST]:
        yield Headline(f"ELCC at bus {bus}, MW", result.hl1_capacity_mw, x.capacity_mw)


def _worth(result: Any) -> Iterator[Headline]:
    for x in result.sizes:
        yield Headline(f"break-even cost of {x.size_mw:g} MW, per kW", value=x.break_even_per_kw)
        yield Headline(f"yearly gain of {x.size_mw:g} MW", value=x.gain)


def _reduce(result: Any) -> Iterator[Headline]:
    yield from (Headline(f"{name} kept", value=Estimate(x.after)) for name, x in result.sizes.items())
    yield from (
        Headline(f"change in EENS ({name}), MWh", value=x.change_mwh) for name, x in (result.eens or {}).items()
    )


def _fit(result: Any) -> Iterator[Headline]:
    for name, x in result.series.items():
        yield Headline(f"{name}: mean of the history", value=Estimate(x.history.mean))
        yield Headline(f"{name}: mean of the model", value=Estimate(x.model.mean, x.model.mean_se or 0.0))


_FIGURES: dict[str, Any] = {
    "assess": lambda x: _risk(x.hl1, x.hl2),
    "elcc": lambda x: [_levels(f"{x.measure.upper()}, MW", x.hl1, x.hl2, "capacity_mw")],
    "sweep": _sweep,
    "curves": _curves,
    "reserve": _reserve,
    "curtail": _curtail,
    "ties": _ties,
    "screen": _screen,
    "sites": _sites,
    "cost": lambda x: [Headline("production cost", x.total_cost), Headline("EENS, MWh", x.eens_mwh)],
    "worth": _worth,
    "tables": lambda x: [Headline(f"LOLE ({model.name}), h", model.lole_h) for model in x.load_models],
    "reduce": _reduce,
    "fit": _fit,
    "check": lambda x: [
        Headline("capacity, MW", value=Estimate(x.summary.capacity_mw)),
        Headline("peak, MW", value=Estimate(x.summary.peak_mw)),
    ],
}
