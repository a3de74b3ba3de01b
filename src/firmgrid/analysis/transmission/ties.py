"""What is a tie worth, as its size changes?"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Unpack

from firmgrid.analysis.capacity_value.measure import Measure
from firmgrid.analysis.capacity_value.plant import Plant
from firmgrid.analysis.preparing.inputs import (
    Case,
    Maintenance,
    Names,
    case_notes,
    chosen_numbers,
    prepared,
    require_network,
    voll_notes,
)
from firmgrid.analysis.preparing.method import with_method
from firmgrid.analysis.preparing.operation import operated
from firmgrid.analysis.transmission.comparison import Comparison, Measures, require_few
from firmgrid.analysis.transmission.saturation import find_saturation
from firmgrid.analysis.transmission.transfer import OPEN, AreaTie, BranchTie, Size, Tie, chosen_tie
from firmgrid.deadline import OutOfTimeError, in_time
from firmgrid.io.case.outage_classes import Outages
from firmgrid.model.errors import InputError
from firmgrid.model.estimate import format_number
from firmgrid.model.operation import Ratings, Sharing
from firmgrid.montecarlo.estimators.excess import Variation
from firmgrid.montecarlo.estimators.growth import GrowthName
from firmgrid.montecarlo.estimators.load_points import LoadPoints, load_areas
from firmgrid.montecarlo.figures import Figure, Means
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling, SamplingKeywords
from firmgrid.montecarlo.run.rounds import simulate
from firmgrid.results.run import Run
from firmgrid.results.ties import Saturation, TieCurve, TiePoint

_Numbers = str | float | Iterable[float]

_SCALES = (0, 0.5, 1, 2)
_SHARE_FOR_CURVE = 2 / 3  # of `max_seconds`. The rest is for finding the saturation
_WORSE_THAN_OPEN = (
    "{}: EENS is higher than with the branches open. A line's share of a transfer is set by its reactance, and not by "
    "its limit. So a low limit holds back the parallel paths too, which run free once the line is open."
)
_NO_TIME_TO_SEARCH = "The run was cut short before it found the limit beyond which more gains nothing."
_NOT_FOUND = "The limit beyond which more gains nothing was not found: the gains were too uncertain, or never ended."


def ties(
    case: Case,
    *,
    branches: Names | None = None,
    interface: str | None = None,
    areas: Names | None = None,
    scale: _Numbers = _SCALES,
    mw: _Numbers | None = None,
    of: Names | None = None,
    growth: GrowthName = "scale",
    peak: float | None = None,
    annualized: bool = False,
    maintenance: Maintenance = None,
    load_uncertainty: float | None = None,
    outages: Outages = None,
    operating_reserve: float = 0.0,
    ratings: Ratings = "normal",
    sharing: Sharing = "pro-rata",
    **sampling: Unpack[SamplingKeywords],
) -> TieCurve:
    """Compute the risk with the network (HLII) against the size of some branches, an interface, or a tie between areas.

    All the points share their samples, so their changes from the case as it is are precise.

    Parameters
    ----------
    branches : str or list of str, optional
        The branches whose ratings are to change. Reactance is left alone, and a size of 0 opens them.
    interface : str, optional
        In place of `branches`, the interface whose limit is to change. Its branches stay as they are.
    areas : str or list of str, optional
        In place of `branches`, two areas. What changes is the limit on the net flow over all the branches between them.
        Their ratings grow with it where it passes their sum. If any is a line, `opened` has the risk without them.
    scale : str, float or list of float
        The sizes, as factors on the present limit in both directions.
    mw : str, float or list of float, optional
        In place of `scale`, the sizes in MW. The reverse limit keeps its proportion to the forward one, and several
        branches share the MW by their ratings.
    of : str or list of str, optional
        Units, by name or by kind, whose ELCC is also to be found in each network.
    growth : {"scale", "flat"}
        How load grows for ELCC: all loads in proportion, or by the same MW in every step, shared as at the peak.

    Returns
    -------
    TieCurve
        For each size: EENS in MWh, LOLE in hours, any ELCC in MW, their changes, and the indices of each area. With
        `interface` or `areas`, `saturation` has the limit beyond which more gains nothing.
    """
    options = Sampling(**sampling)
    with Clock(options.max_seconds).running() as clock:
        system = prepared(case, peak, annualized, maintenance, load_uncertainty, outages)
        system = operated(system, operating_reserve, ratings, sharing)
        require_network(system, "ties")
        options, system = with_method(system, options, of)
        tie = chosen_tie(system, branches, interface, areas)
        sizes = chosen_sizes(tie, scale, mw)
        plant = None if of is None else Plant(system, of, Measure(growth=growth), options, clock)
        tries_open = isinstance(tie, AreaTie) and tie.has_lines
        with clock.share(1 if isinstance(tie, BranchTie) or options.checkpoint else _SHARE_FOR_CURVE):
            points, notes, run = _curve(
                tie, [*sizes, OPEN] if tries_open else sizes, mw is not None, plant, options, clock
            )
        saturation = None
        if not isinstance(tie, BranchTie):
            saturation, search_notes = _saturation(tie, run, options, clock)
            notes += search_notes
        return TieCurve(
            case=system.name,
            peak_mw=system.peak_mw,
            branches=tie.branches,
            interface=None if interface is None else str(interface),
            areas=tie.areas if isinstance(tie, AreaTie) else None,
            present_mw=tie.present_mw,
            sized_by="scale" if mw is None else "mw",
            sharing=system.operation.sharing if points[0].areas else None,
            units=tuple(plant.units) if plant else None,
            points=points[: len(sizes)],
            opened=points[-1] if tries_open else None,
            saturation=saturation,
            notes=case_notes(system) + tie.notes(sizes) + notes + run.notes,
            run=replace(run, seconds=clock.seconds, stop="interrupted" if clock.interrupted else run.stop),
        )


def chosen_sizes(tie: Tie, scale: _Numbers = _SCALES, mw: _Numbers | None = None) -> list[Size]:
    if mw is None:
        sizes = [tie.at_scale(x) for x in chosen_numbers("`scale`", scale, "0,0.5,1,2")]
    elif scale is _SCALES:
        sizes = [tie.at_mw(x) for x in chosen_numbers("`mw`", mw, "0,100,200")]
    else:
        raise InputError("`scale` and `mw` both give the sizes. Drop one.")
    require_few(len(sizes), "scales" if mw is None else "sizes", "Give fewer.")
    return sizes


def _curve(
    tie: Tie, sizes: list[Size], is_in_mw: bool, plant: Plant | None, options: Sampling, clock: Clock
) -> tuple[tuple[TiePoint, ...], tuple[str, ...], Run]:
    names = {x: _name(x, is_in_mw or isinstance(tie, AreaTie)) for x in sizes}
    changed, areas = [x for x in sizes if x.scale != 1], load_areas(tie.system)
    variations = [(tie.system_at(x), Variation(importance=1.0)) for x in in_time(changed)]
    study = Comparison(tie.system, variations, plant, options, clock)
    measures = dict.fromkeys(sizes, study.reference) | dict(zip(changed, study.variations, strict=True))
    by_area = {x: LoadPoints(measures[x].risk, [areas]) for x in sizes if len(set(areas)) > 1}
    asked = {
        "command": "ties",
        "branches": sorted(tie.branches),
        "tie": None if isinstance(tie, BranchTie) else tie.name,
        "scale": None if is_in_mw else [x.scale for x in sizes],
        "mw": [x.mw for x in sizes] if is_in_mw else None,
    }
    means, run = simulate(study.method, [*study.estimators, *by_area.values()], options, clock, asked | study.asked)

    notes = (voll_notes(tie.system) if by_area else ()) + study.notes(means, [names[x] for x in changed])
    notes += _worse_than_open({x: measures[x].risk.eens_mwh(means) for x in sizes}, names, tie, means)
    return tuple(_point(x, measures[x], study.reference, by_area.get(x), means) for x in sizes), notes, run


def _name(size: Size, is_in_mw: bool) -> str:
    if size == OPEN:
        return "Open"
    return f"{format_number(size.mw or 0)} MW" if is_in_mw else f"Scale {size.scale:g}"


def _point(size: Size, measures: Measures, as_is: Measures, by_area: LoadPoints | None, means: Means) -> TiePoint:
    risk, value = measures.risk, measures.valued(means)
    totals = risk.indices(means)
    return TiePoint(
        scale=size.scale,
        mw=size.mw,
        eens_mwh=totals.eens_mwh,
        lole_h=totals.lole_h,
        eens_change_mwh=means.estimate(risk.eens_mwh(means) - as_is.risk.eens_mwh(means)),
        lole_change_h=means.estimate(risk.lole_h(means) - as_is.risk.lole_h(means)),
        capacity_mw=value.estimate(means) if value else None,
        capacity_change_mw=value.gain_over(as_is.value, means) if value and as_is.value else None,
        areas=by_area.places(means)[0] if by_area else None,
    )


def _worse_than_open(eens_mwh: dict[Size, Figure], names: dict[Size, str], tie: Tie, means: Means) -> tuple[str, ...]:
    opened = eens_mwh.get(OPEN)
    if isinstance(tie, BranchTie):
        opened = next((mwh for size, mwh in eens_mwh.items() if 0 in size), None)
    if opened is None or not tie.has_lines:
        return ()
    worse = [names[size] for size, mwh in eens_mwh.items() if means.estimate(mwh - opened).is_clearly_positive]
    return (_WORSE_THAN_OPEN.format(", ".join(worse)),) if worse else ()


def _saturation(tie: Tie, run: Run, options: Sampling, clock: Clock) -> tuple[Saturation | None, tuple[str, ...]]:
    try:
        found = None if clock.must_stop else find_saturation(tie, options, clock, run.samples)
    except OutOfTimeError:
        return None, (_NO_TIME_TO_SEARCH,)
    if found is None:
        return None, (_NO_TIME_TO_SEARCH if clock.must_stop else _NOT_FOUND,)
    return found, ()
