"""How much firm capacity are these units worth, and how much of that does the network take away?"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Unpack

from firmgrid.analysis.capacity_value.approximations import approximations_of
from firmgrid.analysis.capacity_value.measure import Measure, MeasureName, Target
from firmgrid.analysis.capacity_value.plant import chosen_units
from firmgrid.analysis.capacity_value.valuation import Subject, Valuation, levels_for
from firmgrid.analysis.preparing.inputs import Case, Level, Maintenance, Names, case_notes, prepared
from firmgrid.analysis.preparing.method import with_method
from firmgrid.deadline import OutOfTimeError
from firmgrid.generation.risk import Metric
from firmgrid.model.errors import InputError
from firmgrid.montecarlo.estimators.growth import GrowthName
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling, SamplingKeywords
from firmgrid.results.capacity import CapacityValue, LevelValue

_NO_APPROXIMATIONS = "The approximations have no chronology, and are left out. For them, use `method='sampling'`."
_NO_TIME_TO_APPROXIMATE = "Time ran out, so the approximations are left out."
_NO_SLOPE = "LOLE has no slope to name the branches behind the loss by. For them, use `metric='eens'`."


def elcc(
    case: Case,
    *,
    of: Names = "wind",
    level: Level | None = None,
    measure: MeasureName = "elcc",
    metric: Metric = "eens",
    growth: GrowthName = "scale",
    benchmark_outage_rate: float | None = None,
    target: str | None = None,
    approximations: bool = False,
    peak: float | None = None,
    annualized: bool = False,
    maintenance: Maintenance = None,
    load_uncertainty: float | None = None,
    **sampling: Unpack[SamplingKeywords],
) -> CapacityValue:
    """The capacity value of the units named in `of`, by name or by kind. Stores are of the kind "storage".

    ELCC is the largest growth in peak, in MW, at which the system with them has no more risk than it had
    without them. EFC is the least perfectly reliable MW at their buses that leaves no more risk than they do, and
    ECC the least MW of one unit with `benchmark_outage_rate`. Each level is held to its own risk. `target`, such as
    "10h" or "0.002%", first scales the load until the system without the units has that risk. Sampling stops when
    the standard error of the HLII value is `precision` times the HLI value.
    """
    options = Sampling(**sampling)
    with Clock(options.max_seconds).running() as clock:
        system = prepared(case, peak, annualized, maintenance, load_uncertainty)
        how = Measure(measure, metric, growth, benchmark_outage_rate, None if target is None else Target.parse(target))
        options, system = with_method(
            system, options, of, uses_days=how.uses_days, may_sample=target is None, level=level
        )
        composite, notes = levels_for(system, level, how)

        subjects = [(system, chosen_units(system, of))]
        hl2_dc = _under_dc_flow(subjects, how, options, clock) if options.flow == "ac" else None
        valuation = Valuation(subjects, how, options, clock)
        [plant] = valuation.plants
        valuation.simulate({"command": "elcc", **plant.asked}, composite=composite, branches=True)
        valuation.require_values()
        hl2, branches = valuation.value(2, 0), valuation.branches()
        notes += valuation.notes() + (_NO_SLOPE,) * (valuation.has_hl2 and branches is None)
        notes += (_NO_APPROXIMATIONS,) * (approximations and not plant.is_exact)
        quick = None
        try:
            quick = approximations_of(plant, hl2.capacity_mw if hl2 else None) if approximations else None
        except OutOfTimeError:
            notes += (_NO_TIME_TO_APPROXIMATE,)
            valuation.run = replace(valuation.run, stop="time") if valuation.run.converged else valuation.run
        return CapacityValue(
            case=system.name,
            units=tuple(plant.units),
            nameplate_mw=plant.nameplate_mw,
            peak_mw=plant.system.peak_mw,
            measure=measure,
            metric=metric,
            growth=growth,
            benchmark_outage_rate=benchmark_outage_rate,
            target=how.target and how.target.text,
            hl1=valuation.value(1, 0),
            hl2_dc=hl2_dc,
            hl2=hl2,
            network_loss_mw=valuation.network_loss_mw(0),
            branches=branches,
            approximations=quick,
            notes=case_notes(system) + notes + valuation.run.notes,
            run=replace(valuation.run, seconds=clock.seconds),
        )


def _under_dc_flow(subjects: Sequence[Subject], how: Measure, options: Sampling, clock: Clock) -> LevelValue | None:
    """By a run of its own, to stand beside the AC value."""
    value = None
    with clock.share(1 / 5), suppress(InputError):  # DC flow may leave no value where AC flow does
        valuation = Valuation(subjects, how, replace(options, flow="dc", checkpoint=None), clock)
        valuation.simulate({}, composite=True)
        value = valuation.value(2, 0)
    if clock.interrupted:
        raise KeyboardInterrupt
    return value
