"""How much capacity is there beyond the peak, how much of it can be counted on, and is it enough? (Park 2010)"""

import math
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count
from typing import NamedTuple, Unpack

from firmgrid.analysis.capacity_value.credits import Credits, GivenCredits, Share
from firmgrid.analysis.capacity_value.measure import Measure, MeasureName, Target
from firmgrid.analysis.capacity_value.tuning import Tuned, Tuner
from firmgrid.analysis.capacity_value.valuation import levels_for
from firmgrid.analysis.preparing.inputs import Case, Level, Maintenance, Names, case_notes, prepared
from firmgrid.analysis.preparing.method import with_method
from firmgrid.analysis.preparing.no_network import unheeded_notes
from firmgrid.analysis.preparing.omissions import listed
from firmgrid.analysis.preparing.operation import operated
from firmgrid.deadline import OutOfTimeError
from firmgrid.generation.risk import Metric
from firmgrid.io.case.outage_classes import Outages
from firmgrid.model.errors import InputError
from firmgrid.model.estimate import Estimate
from firmgrid.model.operation import Ratings, Sharing
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.growth import GrowthName
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling, SamplingKeywords
from firmgrid.montecarlo.run.rounds import simulate
from firmgrid.results.reserve import LevelReserve, Margin, Reserve
from firmgrid.results.run import Run

_NO_TIME_FOR_TARGET = "Time ran out before some figures for `target` had any samples, so they are left out."


class _Standing(NamedTuple):
    """How a system stands against the target at one hierarchical level."""

    carried_peak_mw: Estimate | None = None
    lacking_mw: Estimate | None = None
    runs: tuple[Run, ...] = ()


def reserve(
    case: Case,
    *,
    of: Names | None = None,
    credits: GivenCredits | None = None,
    portfolio_credit: Share | None = None,
    target: str | None = None,
    level: Level | None = None,
    measure: MeasureName = "elcc",
    metric: Metric = "eens",
    growth: GrowthName = "scale",
    benchmark_outage_rate: float | None = None,
    peak: float | None = None,
    annualized: bool = False,
    maintenance: Maintenance = None,
    load_uncertainty: float | None = None,
    outages: Outages = None,
    operating_reserve: float = 0.0,
    ratings: Ratings = "normal",
    sharing: Sharing = "pro-rata",
    **sampling: Unpack[SamplingKeywords],
) -> Reserve:
    """Compute the installed reserve rate, and the effective one, in which some plants count at their capacity credit.

    A reserve rate is the capacity beyond the peak, as a share of the peak. Credits that are not given are computed as
    by `elcc`, for each plant and for all together.

    Parameters
    ----------
    of : str or list of str, optional
        The plants to credit, by name or by kind. The default is any wind, solar, storage and demand response.
    credits : dict or str, optional
        Given credits as shares of nameplate, by name or by kind, such as {"wind": 0.2} or "wind=20%".
    portfolio_credit : float or str, optional
        A given credit for all the plants together, as a share of their nameplate.
    target : str, optional
        A yearly risk, such as "0.1d" or "0.002%" of the energy. It adds the peak in MW that the system can carry at
        that risk, and the firm MW that it lacks.
    level : {1, 2}, optional
        The highest hierarchical level: 1 for generation alone (HLI), 2 with the network too (HLII). The default is 2 if
        the case has a network.
    measure : {"elcc", "efc", "ecc"}
        ELCC (effective load carrying capability) is the largest growth in peak at which the system with the units has
        no more risk than it had without them. EFC (equivalent firm capacity) is the least perfectly reliable MW at
        their buses that leaves no more risk than they do. ECC (equivalent conventional capacity) is the least MW of one
        unit with `benchmark_outage_rate` that does so.
    metric : {"eens", "lole", "lole-days"}
        The risk that is held equal: expected energy not supplied in MWh, or loss of load expectation in hours or in
        days of daily peaks. The last is computed at HLI only.
    growth : {"scale", "flat"}
        How load grows for ELCC: all loads in proportion, or by the same MW in every step, shared as at the peak.
    benchmark_outage_rate : float, optional
        The forced outage rate of the benchmark unit, from 0 to below 1. Only for `measure="ecc"`, which needs it.

    Returns
    -------
    Reserve
        The installed rate, each plant's credit, and the effective rates at HLI and HLII.
    """
    options = Sampling(**sampling)
    with Clock(options.max_seconds).running() as clock:
        as_built = prepared(case, None, False, outages=outages)
        whole = prepared(as_built, peak, annualized, maintenance, load_uncertainty)
        whole = operated(whole, operating_reserve, ratings, sharing)
        if whole.peak_mw <= 0:
            raise InputError(f"The loads of {whole.name} never total more than 0 MW, so there is no reserve rate.")
        risk = None if target is None else Target.parse(target)
        how = Measure(measure, metric, growth, benchmark_outage_rate)
        asked = Measure(measure, metric, growth, benchmark_outage_rate, risk)
        plants = Credits(whole, of, credits, portfolio_credit)
        system = whole
        if plants.valued_units or risk:
            options, system = with_method(
                whole, options, plants.valued_units, uses_days=asked.uses_days, may_sample=risk is None, level=level
            )
        composite, notes = levels_for(system, level, asked)
        if risk and (composite or not options.has_exact_hl1) and options.checkpoint is not None:
            raise InputError("`target` makes a run for each of its figures, so it cannot keep one `checkpoint`.")

        with clock.share(1 / 2 if risk else 1):
            plants.compute(system, how, options, clock, composite=composite)
        hl1, hl2 = _standings(system, Tuner(risk, options, clock, simulate), composite) if risk else (_Standing(),) * 2
        runs = [*hl1.runs, *hl2.runs, *([plants.valuation.run] if plants.valuation else [])]
        run = Run.of_all(runs or [Run(int(options.seed), 0.0)], clock.seconds)
        if risk and len(hl1.runs) + len(hl2.runs) < _searches(composite):
            notes += (_NO_TIME_FOR_TARGET,)
            run = replace(run, stop="time") if run.converged else run

    at_nameplate = [x for x in whole.resources if x.name not in plants.together]
    largest = max(at_nameplate, key=lambda x: x.nameplate_mw, default=None)
    largest_mw = largest.nameplate_mw if largest else None

    def margin(credited_mw: Estimate) -> Margin:
        total_mw = credited_mw.plus(Estimate(math.fsum(x.nameplate_mw for x in at_nameplate)))
        return Margin.of(total_mw, whole.peak_mw, largest_mw)

    def at_level(level: Level, standing: _Standing) -> LevelReserve:
        each_mw, together_mw = plants.total_mw(level, plants.each), plants.total_mw(level, [plants.together])
        return LevelReserve(
            by_plant=None if each_mw is None else margin(each_mw),
            by_portfolio=None if together_mw is None else margin(together_mw),
            carried_peak_mw=standing.carried_peak_mw,
            lacking_mw=standing.lacking_mw,
        )

    if not composite:
        notes += unheeded_notes(system)
    notes += (*_counting_notes(as_built, plants.together), *(plants.valuation.notes() if plants.valuation else ()))
    return Reserve(
        case=system.name,
        peak_mw=whole.peak_mw,
        largest_unit=largest.name if largest else None,
        largest_unit_mw=largest_mw,
        measure=measure,
        metric=metric,
        growth=growth,
        benchmark_outage_rate=benchmark_outage_rate,
        target=risk.text if risk else None,
        installed=margin(Estimate(math.fsum(plants.nameplates_mw.values()))),
        plants={group[0]: plants.credit(group, composite=composite) for group in plants.each},
        portfolio=plants.credit(plants.together, composite=composite) if plants.together else None,
        hl1=at_level(1, hl1),
        hl2=at_level(2, hl2) if composite else None,
        notes=case_notes(system) + notes + run.notes,
        run=run,
    )


def _searches(composite: bool) -> int:
    """Count the root searches: for the peak carried and the firm MW lacking, at each hierarchical level."""
    return 4 if composite else 2


def _standings(system: System, tuner: Tuner, composite: bool) -> tuple[_Standing, _Standing]:
    """Return the standing at HLI and at HLII. Each search has an equal share of the time that is left."""
    left = count(_searches(composite), -1)

    def in_turn(tune: Callable[..., Tuned], *arguments: object) -> Tuned | None:
        """Run one search in its share of the time left. Return None if that runs out before it has a result."""
        with tuner.clock.share(1 / next(left)), suppress(OutOfTimeError):
            return tune(*arguments)
        return None

    def standing(start: System, scaled: Tuned | None, flat: Tuned | None) -> _Standing:
        runs = tuple(x.run for x in (scaled, flat) if x)
        return _Standing(scaled and scaled.peak_mw(start), flat and flat.growth_mw.scaled(-1), runs)

    scaled, flat = in_turn(tuner.at_hl1, system, "scale"), in_turn(tuner.at_hl1, system, "flat")
    hl1 = standing(system, scaled, flat)
    if not (composite and scaled and flat):
        return hl1, _Standing()
    start = system.with_peak(scaled.peak_mw(system).value)
    scaled, flat = in_turn(tuner.at_hl2, start, "scale"), in_turn(tuner.at_hl2, system, "flat", flat.growth_mw.value)
    return hl1, standing(start, scaled, flat)


def _counting_notes(system: System, credited: Collection[str]) -> Iterator[str]:
    """Yield notes on where nameplate or the peak may mislead. `system` is without maintenance, which is a profile."""
    steady = {x.name for x in system.units if not (x.profile or x.states or x.reservoir)}
    if limited := [x.name for x in system.resources if x.name not in steady and x.name not in credited]:
        yield f"{listed(limited)}: counted at nameplate, though not always able to give it. `of` names those to credit."
    if not credited:
        yield "No plant is credited, so the effective reserve is the installed one. `of` names those to credit."
    if exchanges := [x.name for x in system.loads if x.is_exchange]:
        yield f"{listed(exchanges)}: an exchange counts in the risk, but neither in the capacity nor in the peak."
    if system.has_random_demand:
        yield "Demand is multistate, and its peak is taken at its top level."
