"""How does risk rise with the peak, with a plant and without it?"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Unpack

import numpy as np

from firmgrid.analysis.capacity_value.plant import chosen_units
from firmgrid.analysis.preparing.inputs import (
    Case,
    Level,
    Maintenance,
    Names,
    case_notes,
    chosen_numbers,
    prepared,
    wants_network,
)
from firmgrid.analysis.preparing.method import with_method
from firmgrid.analysis.preparing.operation import operated
from firmgrid.analysis.transmission.comparison import require_few
from firmgrid.deadline import OutOfTimeError, in_time
from firmgrid.io.case.outage_classes import Outages
from firmgrid.model.errors import InputError
from firmgrid.model.operation import Ratings, Sharing
from firmgrid.model.system import System
from firmgrid.montecarlo.choice import method_for
from firmgrid.montecarlo.estimators.hl1 import GenerationIndices, hl1_run
from firmgrid.montecarlo.estimators.risk import SystemRisk
from firmgrid.montecarlo.run.clock import NO_TIME_FOR_HL2, Clock
from firmgrid.montecarlo.run.options import Sampling, SamplingKeywords
from firmgrid.montecarlo.run.rounds import simulate
from firmgrid.results.curves import CurvePoint, ReliabilityCurves, RiskPair
from firmgrid.results.indices import Indices
from firmgrid.results.run import Run

Key = tuple[float, int]
"""A place on a curve, in MW, and the fleet: 0 with the units, and 1 without."""

_SHARES_OF_PEAK = np.linspace(0.9, 1.1, 9)


def curves(
    case: Case,
    *,
    of: Names | None = None,
    peaks: str | Iterable[float] | None = None,
    level: Level | None = None,
    peak: float | None = None,
    annualized: bool = False,
    maintenance: Maintenance = None,
    load_uncertainty: float | None = None,
    outages: Outages = None,
    operating_reserve: float = 0.0,
    ratings: Ratings = "normal",
    sharing: Sharing = "pro-rata",
    **sampling: Unpack[SamplingKeywords],
) -> ReliabilityCurves:
    """Compute the loss-of-load indices at several peak loads, with some units and without them.

    All the points share their samples. At equal risk, the distance between the two curves is the units' ELCC.

    Parameters
    ----------
    of : str or list of str, optional
        The units to leave out for the second curve, by name or by kind. The default is any wind that the case has.
    peaks : str or list of float, optional
        The peaks in MW. The default is nine, from 90% to 110% of the case's own.
    level : {1, 2}, optional
        The highest hierarchical level: 1 for generation alone (HLI), 2 with the network too (HLII). The default is 2 if
        the case has a network.

    Returns
    -------
    ReliabilityCurves
        For each peak, the HLI and HLII indices with the units and without them.
    """
    options = Sampling(**sampling)
    with Clock(options.max_seconds).running() as clock:
        system = prepared(case, peak, annualized, maintenance, load_uncertainty, outages)
        system = operated(system, operating_reserve, ratings, sharing)
        composite = wants_network(system, level)
        if of is None and any(unit.kind == "wind" for unit in system.units):
            of = "wind"
        options, system = with_method(system, options, of, may_sample=False, level=level)
        units = () if of is None else tuple(chosen_units(system, of))
        given = (_SHARES_OF_PEAK * system.peak_mw).round(6).tolist() if peaks is None else peaks
        peaks_mw = sorted(chosen_numbers("`peaks`", given, "2700,2850,3000"))
        if peaks_mw[0] == 0:
            raise InputError("`peaks` has 0, at which there is no load. Leave it out.")
        require_few(len(peaks_mw) * (1 + bool(units)), "systems", "Give fewer peaks.")

        fleets = [system, system.without(units)] if units else [system]
        systems = {(mw, fleet): x.with_peak(mw) for mw in in_time(peaks_mw) for fleet, x in enumerate(fleets)}
        asked = {"command": "curves", "of": units, "peaks": peaks_mw, "level": None if composite else 1}
        hl1, hl2, notes, run = risks_of(systems, (peaks_mw[len(peaks_mw) // 2], 0), composite, asked, options, clock)
        return ReliabilityCurves(
            case=system.name,
            units=units or None,
            points=tuple(
                CurvePoint(
                    peak_mw=mw,
                    hl1=RiskPair(with_units=hl1[mw, 0], without_units=hl1.get((mw, 1))),
                    hl2=RiskPair(with_units=hl2[mw, 0], without_units=hl2.get((mw, 1))) if hl2 else None,
                )
                for mw in peaks_mw
            ),
            notes=case_notes(system) + notes + run.notes,
            run=replace(run, seconds=clock.seconds),
        )


def risks_of(
    systems: Mapping[Key, System],
    middle: Key,
    composite: bool,
    asked: Mapping[str, object],
    options: Sampling,
    clock: Clock,
) -> tuple[dict[Key, Indices], dict[Key, Indices], tuple[str, ...], Run]:
    """Return the HLI and any HLII indices of each system, on shared samples, with notes and the run.

    The `middle` system gives the control variates.
    """
    exact = {key: GenerationIndices(x, options, clock) for key, x in systems.items()}
    notes = [note for x in exact.values() for note in x.notes]
    run = hl1_run(max(x.samples for x in exact.values()), max(x.error for x in exact.values()), options, clock)
    hl1 = {key: x.indices for key, x in exact.items()}
    simulated = {2: systems} if composite else {}
    if not options.has_exact_hl1:
        simulated[1] = {key: x.on_one_bus() for key, x in in_time(systems.items())}
    found: dict[int, dict[Key, Indices]] = {}
    if simulated:
        try:
            found, more_notes, run = _simulated(simulated, exact, middle, asked, options, clock)
            notes += more_notes
        except OutOfTimeError:
            if not options.has_exact_hl1:
                raise
            notes.append(NO_TIME_FOR_HL2)
            run = replace(run, stop="time")
    return found.get(1, hl1), found.get(2, {}), tuple(dict.fromkeys(notes)), run


def _simulated(
    levels: Mapping[int, Mapping[Key, System]],
    exact: Mapping[Key, GenerationIndices],
    middle: Key,
    asked: Mapping[str, object],
    options: Sampling,
    clock: Clock,
) -> tuple[dict[int, dict[Key, Indices]], list[str], Run]:
    method, top = method_for([x for listed in levels.values() for x in listed.values()], options), max(levels)
    risks = {
        (number, key): SystemRisk(method.evaluators[x], exact[key], sets_precision=number == top)
        for number, listed in levels.items()
        for key, x in listed.items()
    }
    means, run = simulate(method, [*risks.values(), *risks[top, middle].control_variates()], options, clock, asked)
    found = {number: {key: risks[number, key].indices(means) for key in listed} for number, listed in levels.items()}
    return found, [note for risk in risks.values() for note in risk.notes(means)], run
