"""How does a capacity value change with size, siting, weather, demand and the rest of the portfolio?"""

from collections.abc import Iterable, Sequence
from typing import Literal, Unpack, get_args

from firmgrid.analysis.capacity_value import variants
from firmgrid.analysis.capacity_value.measure import Measure, MeasureName, Target
from firmgrid.analysis.capacity_value.plant import chosen_units, nameplate_mw
from firmgrid.analysis.capacity_value.valuation import Valuation, independent_sum, levels_for
from firmgrid.analysis.capacity_value.variants import Variant
from firmgrid.analysis.preparing.inputs import Case, Level, Maintenance, Names, case_notes, chosen_numbers, prepared
from firmgrid.analysis.preparing.method import with_method
from firmgrid.analysis.preparing.operation import operated
from firmgrid.analysis.transmission.comparison import require_few
from firmgrid.generation.risk import Metric
from firmgrid.io.case.outage_classes import Outages
from firmgrid.model.errors import InputError, require_choice
from firmgrid.model.estimate import Estimate
from firmgrid.model.operation import Ratings, Sharing
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.growth import GrowthName
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling, SamplingKeywords
from firmgrid.results.run import Run
from firmgrid.results.sweep import Sweep, SweepPoint, SweepValue

Over = Literal["size", "spread", "years", "demand", "companion", "members"]

_APART = ("years", "demand")  # their steps differ, so each variant has a sample of its own


def sweep(
    case: Case,
    *,
    over: Over = "size",
    of: Names = "wind",
    sizes: str | Iterable[float] | None = None,
    companion: Names | None = None,
    shapes: Names | None = None,
    level: Level | None = None,
    measure: MeasureName = "elcc",
    metric: Metric = "eens",
    growth: GrowthName = "scale",
    benchmark_outage_rate: float | None = None,
    target: str | None = None,
    peak: float | None = None,
    annualized: bool = False,
    maintenance: Maintenance = None,
    load_uncertainty: float | None = None,
    outages: Outages = None,
    operating_reserve: float = 0.0,
    ratings: Ratings = "normal",
    sharing: Sharing = "pro-rata",
    **sampling: Unpack[SamplingKeywords],
) -> Sweep:
    """Compute a capacity value, as `elcc` does, at each point of a sweep.

    The points share their samples, except over years and over demand, so the differences between them are precise.

    Parameters
    ----------
    over : {"size", "spread", "years", "demand", "companion", "members"}
        What varies: the units' total nameplate; their site, with all of the nameplate at each one's in turn; the year
        of the profiles; the shape of the loads; the size of the `companion` units; or which of the names or kinds in
        `of` is added first and last.
    of : str or list of str
        The units to value, by name or by kind. Stores are of the kind "storage".
    sizes : str or list of float, optional
        Total nameplates in MW, for "size" and "companion". The default is even steps up to twice the present one.
    companion : str or list of str, optional
        The other units that grow, by name or by kind. Only for `over="companion"`, which needs it.
    shapes : str or list of str, optional
        Profiles or multistate models of the case, for all loads to follow in turn. Only for `over="demand"`, which
        needs it.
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

    Returns
    -------
    Sweep
        For each point, the value in MW at HLI and HLII, its share of nameplate, and its change from the point that it
        is compared with.
    """
    options = Sampling(**sampling)
    with Clock(options.max_seconds).running() as clock:
        system = prepared(case, peak, annualized, maintenance, load_uncertainty, outages)
        system = operated(system, operating_reserve, ratings, sharing)
        how = Measure(measure, metric, growth, benchmark_outage_rate, None if target is None else Target.parse(target))
        options, system = with_method(
            system, options, of, uses_days=how.uses_days, may_sample=target is None, level=level
        )
        listed = swept_variants(system, over, of, sizes, companion, shapes)
        require_few(len(listed), "points", "Give fewer.")
        composite, notes = levels_for(max((x.system for x in listed), key=lambda x: x.has_random_demand), level, how)
        if over in _APART and (composite or not options.has_exact_hl1) and options.checkpoint is not None:
            raise InputError(f"`over='{over}'` makes a run for each point, so it cannot keep one `checkpoint`.")

        groups = [[variant] for variant in listed] if over in _APART else [listed]
        valuations = [Valuation([(x.system, x.units) for x in group], how, options, clock) for group in groups]
        asked = {"command": "sweep", "over": over, "of": chosen_units(system, of), **how.asked}
        for done, valuation in enumerate(valuations):
            with clock.share(1 / (len(valuations) - done)):
                valuation.simulate({**asked, "list of points": [x.name for x in listed]}, composite=composite)
            valuation.require_values()
        places = [(valuation, index) for valuation in valuations for index in range(len(valuation.plants))]
        points = tuple(_point(over, listed, places, number) for number in range(len(listed)))
        run = Run.of_all([valuation.run for valuation in valuations], clock.seconds)
        notes += tuple(dict.fromkeys(note for valuation in valuations for note in valuation.notes()))
        return Sweep(
            case=system.name,
            over=over,
            units=tuple(chosen_units(system, of)),
            measure=measure,
            metric=metric,
            growth=growth,
            benchmark_outage_rate=benchmark_outage_rate,
            target=how.target and how.target.text,
            points=points,
            interaction_mw=_interaction_mw(points[-1]) if over == "members" else None,
            notes=case_notes(system) + notes + run.notes,
            run=run,
        )


def swept_variants(
    system: System,
    over: Over,
    of: Names,
    sizes: str | Iterable[float] | None,
    other: Names | None,
    shapes: Names | None,
) -> list[Variant]:
    require_choice("`over`", over, get_args(Over))
    for option, value, uses in (
        ("`sizes`", sizes, ("size", "companion")),
        ("`companion`", other, ("companion",)),
        ("`shapes`", shapes, ("demand",)),
    ):
        if value is not None and over not in uses:
            raise InputError(f"{option} is for `over` {' or '.join(uses)}, and this is `over='{over}'`.")
    units, sizes_mw = (
        chosen_units(system, of),
        None if sizes is None else chosen_numbers("`sizes`", sizes, "100,250,500"),
    )
    if over == "companion":
        if other is None:
            raise InputError("`over='companion'` needs `companion`, to name the units that grow, such as solar.")
        return variants.by_companion(system, units, other, sizes_mw)
    if over == "demand":
        if not shapes:
            raise InputError("`over='demand'` needs `shapes`, to name profiles or multistate models of the case.")
        return variants.by_demand(system, units, shapes)
    if over == "members":
        return variants.by_member(system, of)
    if over == "size":
        return variants.by_size(system, units, sizes_mw)
    return (variants.by_spread if over == "spread" else variants.by_year)(system, units)


def _point(over: Over, listed: Sequence[Variant], places: Sequence[tuple[Valuation, int]], number: int) -> SweepPoint:
    variant, (valuation, index) = listed[number], places[number]
    own_mw = nameplate_mw(variant.system, variant.units)

    def change_mw(level: Level) -> Estimate | None:
        if variant.against is None:
            return None
        if over not in _APART:
            return valuation.sum_mw(level, {index: 1.0} | dict.fromkeys(variant.against, -1.0))
        mine, theirs = valuation.sum_mw(level, {0: 1.0}), places[0][0].sum_mw(level, {0: -1.0})
        return mine and theirs and independent_sum([mine, theirs])

    def value(level: Level) -> SweepValue | None:
        if (found := valuation.value(level, index)) is None:
            return None
        change, marginal = change_mw(level), None
        if over == "size" and change is not None:
            marginal = change.scaled(1 / (own_mw - ((listed[number - 1].size_mw or 0) if number else 0)))
        return SweepValue(
            **vars(found), average=found.capacity_mw.scaled(1 / own_mw), change_mw=change, marginal=marginal
        )

    return SweepPoint(
        name=variant.name,
        nameplate_mw=own_mw,
        size_mw=variant.size_mw,
        hl1=value(1),
        hl2=value(2),
        network_loss_mw=valuation.network_loss_mw(index),
    )


def _interaction_mw(together: SweepPoint) -> dict[str, Estimate]:
    return {name: x.change_mw for name, x in (("hl1", together.hl1), ("hl2", together.hl2)) if x and x.change_mw}
