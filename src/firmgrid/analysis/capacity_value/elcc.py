"""How much firm capacity are these units worth, and how much of that does the network take away?"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Unpack

from firmgrid.analysis.capacity_value.approximations import approximations_of
from firmgrid.analysis.capacity_value.difference import comparable
from firmgrid.analysis.capacity_value.measure import Measure, MeasureName, Target
from firmgrid.analysis.capacity_value.placing import AreaChoice, area_shares, describe_areas
from firmgrid.analysis.capacity_value.plant import chosen_units
from firmgrid.analysis.capacity_value.valuation import Valuation, Valued, levels_for
from firmgrid.analysis.preparing.inputs import Case, Level, Maintenance, Names, case_notes, prepared
from firmgrid.analysis.preparing.method import with_method
from firmgrid.analysis.preparing.no_network import unheeded_notes
from firmgrid.analysis.preparing.operation import operated
from firmgrid.analysis.rankings import branch_values, interface_values
from firmgrid.deadline import OutOfTimeError
from firmgrid.generation.risk import Metric
from firmgrid.io.case.outage_classes import Outages
from firmgrid.io.load import Source
from firmgrid.model.errors import InputError
from firmgrid.model.operation import Ratings, Sharing
from firmgrid.model.system import System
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
    against: Source | None = None,
    areas: AreaChoice | None = None,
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
    outages: Outages = None,
    operating_reserve: float = 0.0,
    ratings: Ratings = "normal",
    sharing: Sharing = "pro-rata",
    **sampling: Unpack[SamplingKeywords],
) -> CapacityValue:
    """Compute the capacity value of some units, or of any change, and how much of it the network takes away.

    The value is found for generation alone (HLI) and with the network (HLII), each held to its own risk. Sampling stops
    when the standard error of the HLII value is `precision` times the HLI value, or with `against` times itself.

    Parameters
    ----------
    of : str or list of str
        The units to value, by name or by kind. Stores are of the kind "storage".
    against : str, path, System or any other case, optional
        A base system on the same time steps. All that `case` differs from it by, such as a new tie, is then valued in
        place of `of`. The value is below 0 if the base is the better system. `peak` and `target` are the base's.
    areas : str, list of str or dict, optional
        The areas in which the load grows, or for EFC and ECC the firm capacity stands: "A,B" in proportion to their
        demand, or with shares, as in "A=0.3,B=0.7". ELCC is then in MW of their peak. By default all load grows.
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
    target : str, optional
        A yearly risk with its unit, such as "10h", "0.1d", "500MWh" or "0.002%" of the energy. The load is first scaled
        until the system without the units has that risk, at each hierarchical level.
    approximations : bool
        Whether to add the usual quick approximations, such as Garver's and the capacity factor, and how far each
        misses.

    Returns
    -------
    CapacityValue
        The values in MW in `hl1` and `hl2`, their difference in `network_loss_mw`, and the branches and
        interfaces behind that.
    """
    options = Sampling(**sampling)
    with Clock(options.max_seconds).running() as clock:

        def as_run(source: Source, peak: float | None) -> System:
            system = prepared(source, peak, annualized, maintenance, load_uncertainty, outages)
            return operated(system, operating_reserve, ratings, sharing)

        system = as_run(case, peak if against is None else None)
        how = Measure(measure, metric, growth, benchmark_outage_rate, None if target is None else Target.parse(target))
        how = how if areas is None else replace(how, areas=area_shares(areas, system))
        if against is None:
            options, system = with_method(
                system, options, of, uses_days=how.uses_days, may_sample=target is None, level=level
            )
            valued: list[Valued] = [(system, chosen_units(system, of))]
            base_name, base_notes = None, tuple[str, ...]()
        else:
            if of != "wind" or approximations:
                other = "`approximations`" if approximations else "`of`"
                raise InputError(f"{other} is for units, and `against` values a whole system. Give one of the two.")
            options, system, base = comparable(system, as_run(against, None), peak, how, options, level)
            valued, base_name = [(system, base)], base.name
            base_notes = tuple(f"In the base: {x}" for x in case_notes(base) if x not in case_notes(system))
        composite, notes = levels_for(system, level, how)
        notes += base_notes + (() if composite else unheeded_notes(system))

        hl2_dc = _under_dc_flow(valued, how, options, clock) if options.flow == "ac" else None
        valuation = Valuation(valued, how, options, clock)
        [plant] = valuation.plants
        valuation.simulate({"command": "elcc", **plant.asked}, composite=composite, branches=against is None)
        valuation.require_values()
        hl2, effects = valuation.value(2, 0), valuation.effects() if against is None else None
        notes += valuation.notes()
        if valuation.has_hl2 and effects is None and against is None:
            notes += (_NO_SLOPE,)
        if approximations and not plant.is_exact:
            notes += (_NO_APPROXIMATIONS,)
        run = valuation.run
        quick = None
        try:
            quick = approximations_of(plant, hl2.capacity_mw if hl2 else None) if approximations else None
        except OutOfTimeError:
            notes += (_NO_TIME_TO_APPROXIMATE,)
            run = replace(run, stop="time") if run.converged else run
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
            against=base_name,
            areas=describe_areas(how.areas) if how.areas else None,
            hl1=valuation.value(1, 0),
            hl2_dc=hl2_dc,
            hl2=hl2,
            network_loss_mw=valuation.network_loss_mw(0) if against is None else None,
            branches=None if effects is None else branch_values(effects),
            interfaces=interface_values(effects or ()),
            approximations=quick,
            notes=case_notes(system) + notes + run.notes,
            run=replace(run, seconds=clock.seconds),
        )


def _under_dc_flow(valued: Sequence[Valued], how: Measure, options: Sampling, clock: Clock) -> LevelValue | None:
    """Return the HLII value under DC flow, from a separate run, to be shown beside the value under AC flow."""
    value = None
    with clock.share(1 / 5), suppress(InputError):  # DC flow may leave no value where AC flow does
        valuation = Valuation(valued, how, replace(options, flow="dc", checkpoint=None), clock)
        valuation.simulate({}, composite=True)
        value = valuation.value(2, 0)
    if clock.interrupted:
        raise KeyboardInterrupt
    return value
