"""The few figures of each kind of result that a study's table gives, and the one that its scenarios are compared by."""

from collections.abc import Iterator
from typing import Any

from firmgrid.model.estimate import Estimate, format_number
from firmgrid.model.system import System
from firmgrid.results.comparison import Quantity
from firmgrid.results.standard import AT_LEVEL
from firmgrid.results.study import Headline

_BEST = 3  # the rows of a ranking that a study shows


def headlines(question: str, result: Any) -> tuple[Headline, ...]:
    return tuple(x for x in _FIGURES[question](result) if x.hl1 or x.hl2 or x.value)


def main_figure(question: str, result: Any, system: System) -> tuple[Quantity, Estimate] | None:
    """Return the figure by which a scenario is compared with others, or None if its question has no such figure."""
    profiles = system.profiles
    per = f"in {format_number(profiles.period_h)} h" if profiles.is_part_year else "a year"

    def eens(words: str) -> Quantity:
        return Quantity(f"EENS {words}", f"MWh {per}", "lower")

    match question:
        case "assess":
            where, indices = _highest_level(result)
            return eens(where), indices.eens_mwh
        case "screen":
            return eens(AT_LEVEL["hl2"]), result.eens_mwh
        case "tables":
            return eens(AT_LEVEL["hl1"]), result.load_models[0].eens_mwh
        case "curves":
            where, pair = _highest_level(last := result.points[-1])
            return eens(f"{where} at a peak of {format_number(last.peak_mw)} MW"), pair.with_units.eens_mwh
        case "ties":
            largest = max(result.points, key=result.size_of)
            return eens(f"at {result.size_in_words(largest)}"), largest.eens_mwh
        case "elcc" | "sweep":
            point = result if question == "elcc" else result.points[-1]
            where, value = _highest_level(point)
            name = result.measure.upper() if question == "elcc" else f"{result.measure.upper()} ({point.name})"
            return value and (Quantity(f"{name} {where}", "MW", "higher"), value.capacity_mw)
        case "sites":
            return Quantity("ELCC at the best bus", "MW", "higher"), next(iter(result.buses.values())).capacity_mw
        case "reserve":
            where, reserve = _highest_level(result)
            if reserve.lacking_mw:
                name = f"firm capacity lacking (at {result.target}, {where})"
                return Quantity(name, "MW", "lower"), reserve.lacking_mw
            margin = reserve.by_portfolio or reserve.by_plant
            return margin and (Quantity(f"effective reserve {where}", "%", "higher"), margin.rate.scaled(100))
        case "curtail" if not isinstance(result.shed_mw, tuple):
            return Quantity("load shed", "MW", "lower"), Estimate(round(result.shed_mw, 3))
        case "cost":
            return Quantity("production cost", per, "lower"), result.total_cost
        case "worth":
            size = result.sizes[0]
            return Quantity(f"break-even cost of {size.size_mw:g} MW", "per kW", "higher"), size.break_even_per_kw
        case "check" if result.summary:
            return Quantity("installed capacity", "MW"), Estimate(result.summary.capacity_mw)
    return None


def _highest_level(record: Any) -> tuple[str, Any]:
    """Return the words for the highest hierarchical level that a record has, and its figures at that level."""
    level = "hl2" if record.hl2 else "hl1"
    return AT_LEVEL[level], getattr(record, level)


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
    sizes = [(result.size_in_words(x) if result.is_in_mw else f"{x.scale:g} x rating", x) for x in result.points]
    yield from (Headline(f"EENS at {size}, MWh", hl2=x.eens_mwh) for size, x in sizes)
    yield from (Headline(f"ELCC at {size}, MW", hl2=x.capacity_mw) for size, x in sizes)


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
