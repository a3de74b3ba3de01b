"""What are these branches worth, as their size changes?"""

import math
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
    chosen_names,
    chosen_numbers,
    prepared,
    require_network,
    voll_notes,
)
from firmgrid.analysis.preparing.method import with_method
from firmgrid.analysis.preparing.operation import operated
from firmgrid.analysis.transmission.comparison import Comparison, require_few
from firmgrid.deadline import in_time
from firmgrid.io.case.outage_classes import Outages
from firmgrid.model.errors import InputError
from firmgrid.model.operation import Ratings, Sharing
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.excess import Variation
from firmgrid.montecarlo.estimators.growth import GrowthName
from firmgrid.montecarlo.estimators.load_points import LoadPoints, load_areas
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling, SamplingKeywords
from firmgrid.montecarlo.run.rounds import simulate
from firmgrid.results.ties import TieCurve, TiePoint


def ties(
    case: Case,
    *,
    branches: Names,
    scale: str | float | Iterable[float] = (0, 0.5, 1, 2),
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
    """Compute the risk with the network (HLII) as the ratings of some branches are scaled.

    All the points share their samples, so their changes from the case as it is are precise.

    Parameters
    ----------
    branches : str or list of str
        The names of the branches to scale.
    scale : str, float or list of float
        The factors on their ratings, in both directions. Reactance is left alone, and 0 opens the branches.
    of : str or list of str, optional
        Units, by name or by kind, whose ELCC is also to be found in each network.
    growth : {"scale", "flat"}
        How load grows for ELCC: all loads in proportion, or by the same MW in every step, shared as at the peak.

    Returns
    -------
    TieCurve
        For each scale: EENS in MWh, LOLE in hours, any ELCC in MW, their changes, and the indices of each area.
    """
    options = Sampling(**sampling)
    with Clock(options.max_seconds).running() as clock:
        system = prepared(case, peak, annualized, maintenance, load_uncertainty, outages)
        system = operated(system, operating_reserve, ratings, sharing)
        require_network(system, "ties")
        options, system = with_method(system, options, of)
        names = chosen_names("`branches`", branches, {branch.name: None for branch in system.branches}, "branch")
        if not names:
            raise InputError("`branches` is empty. Give branch names, parted by commas.")
        scales, areas = chosen_numbers("`scale`", scale, "0,0.5,1,2"), load_areas(system)
        require_few(len(scales), "scales", "Give fewer.")

        plant = None if of is None else Plant(system, of, Measure(growth=growth), options, clock)
        changed = [factor for factor in scales if factor != 1]
        variations = [(_scaled(system, names, factor), Variation(importance=1.0)) for factor in in_time(changed)]
        study = Comparison(system, variations, plant, options, clock)
        asked = {"command": "ties", "branches": sorted(names), "scale": scales, **study.asked}
        measures = {1.0: study.reference, **dict(zip(changed, study.variations, strict=True))}
        by_area = {x: LoadPoints(measures[x].risk, [areas]) for x in scales if len(set(areas)) > 1}
        means, run = simulate(study.method, [*study.estimators, *by_area.values()], options, clock, asked)

        study_notes = study.notes(means, [f"Scale {factor:g}" for factor in changed])
        points, as_is = [], study.reference
        for factor in scales:
            risk, value = measures[factor].risk, measures[factor].valued(means)
            totals = risk.indices(means)
            points.append(
                TiePoint(
                    scale=factor,
                    eens_mwh=totals.eens_mwh,
                    lole_h=totals.lole_h,
                    eens_change_mwh=means.estimate(risk.eens_mwh(means) - as_is.risk.eens_mwh(means)),
                    lole_change_h=means.estimate(risk.lole_h(means) - as_is.risk.lole_h(means)),
                    capacity_mw=value.estimate(means) if value else None,
                    capacity_change_mw=value.gain_over(as_is.value, means) if value and as_is.value else None,
                    areas=by_area[factor].places(means)[0] if by_area else None,
                )
            )
        notes = case_notes(system) + _unlimited_notes(system, names) + (voll_notes(system) if by_area else ())
        return TieCurve(
            case=system.name,
            peak_mw=system.peak_mw,
            branches=names,
            units=tuple(plant.units) if plant else None,
            points=tuple(points),
            notes=notes + study_notes + run.notes,
            run=replace(run, seconds=clock.seconds),
        )


def _scaled(system: System, names: tuple[str, ...], factor: float) -> System:
    others = [branch for branch in system.branches if branch.name not in names]
    scaled = [branch.uprated(factor) for branch in system.branches if branch.name in names and factor > 0]
    return replace(system, branches=(*others, *scaled))


def _unlimited_notes(system: System, names: tuple[str, ...]) -> tuple[str, ...]:
    unlimited = [x.name for x in system.branches if x.name in names and x.rating_mw == x.to_from_mw == math.inf]
    return (
        (f"{', '.join(unlimited)}: there is no rating to scale, so only a scale of 0 changes it.",) if unlimited else ()
    )
