"""How reliable is this system, where does the risk fall, and why?"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar, Unpack

from firmgrid.analysis.adequacy.by_step import (
    Risks,
    StepEstimators,
    can_convolve_each_step,
    convolved_only,
    convolved_risks,
)
from firmgrid.analysis.adequacy.tail import Levels, tail_levels, tail_notes, where_given
from firmgrid.analysis.capacity_value.measure import Target
from firmgrid.analysis.preparing.inputs import (
    Case,
    Level,
    Maintenance,
    case_notes,
    prepared,
    require_network,
    voll_notes,
    wants_network,
)
from firmgrid.analysis.preparing.method import chronology_only_helps, default_sharing_notes, with_method
from firmgrid.analysis.preparing.no_network import unheeded_notes
from firmgrid.analysis.preparing.operation import operated
from firmgrid.analysis.rankings import branch_risks, interface_risks
from firmgrid.deadline import OutOfTimeError
from firmgrid.io.case.outage_classes import Outages
from firmgrid.model.errors import InputError
from firmgrid.model.estimate import Estimate
from firmgrid.model.operation import Ratings, Sharing
from firmgrid.model.system import System
from firmgrid.montecarlo.choice import method_for
from firmgrid.montecarlo.estimators.ac_causes import AcCauses
from firmgrid.montecarlo.estimators.base import Estimator
from firmgrid.montecarlo.estimators.branches import BranchEffects, NetworkCauses
from firmgrid.montecarlo.estimators.chronology import FrequencyAndDuration, tail_risks, within_bound
from firmgrid.montecarlo.estimators.hl1 import GenerationIndices, hl1_run, with_frequency
from firmgrid.montecarlo.estimators.load_points import LoadPoints, load_areas, load_buses
from firmgrid.montecarlo.estimators.outage_sets import OutageSetRanking
from firmgrid.montecarlo.estimators.risk import SystemRisk
from firmgrid.montecarlo.estimators.timing import Timing
from firmgrid.montecarlo.estimators.yearly_spread import FEWEST_BEYOND, Spread
from firmgrid.montecarlo.figures import Means
from firmgrid.montecarlo.run.clock import NO_TIME_FOR_HL2, Clock
from firmgrid.montecarlo.run.options import Sampling, SamplingKeywords
from firmgrid.montecarlo.run.rounds import simulate
from firmgrid.results.assessment import Assessment
from firmgrid.results.indices import CompositeIndices, EensSplit, Indices
from firmgrid.results.standard import Verdict

_Indices = TypeVar("_Indices", bound=Indices)

_STANDARD = "0.002%"  # Australia's
_FEW_YEARS = f"A percentile is left out unless {FEWEST_BEYOND} simulated years lie beyond it. Give more `years`."
_OFF_PEAK = (
    "LOLE on daily peaks understates the risk: each day is read at its first step of most demand, and those are "
    "safer than the average step, as in sunshine. Go by LOLE in hours."
)
_BOUND = "HLI risk is at most that without chronology: LOLE {0.lole_h.value:.3g} h, EENS {0.eens_mwh.value:.3g} MWh."


def assess(
    case: Case,
    *,
    level: Level | None = None,
    by_bus: bool = False,
    by_step: bool = False,
    cvar: Levels = None,
    standard: str | None = None,
    peak: float | None = None,
    annualized: bool = False,
    maintenance: Maintenance = None,
    load_uncertainty: float | None = None,
    outages: Outages = None,
    operating_reserve: float = 0.0,
    ratings: Ratings = "normal",
    sharing: Sharing = "pro-rata",
    **sampling: Unpack[SamplingKeywords],
) -> Assessment:
    """Compute the loss-of-load indices of a system, for generation alone (HLI) and with the network (HLII).

    HLI is exact, unless models are correlated or resources hold energy. HLII is sampled until the standard error of its
    EENS (expected energy not supplied) is `precision` times its value. Simulated years add frequency and duration, the
    timing of losses, and the spread of the years.

    Parameters
    ----------
    level : {1, 2}, optional
        The highest hierarchical level: 1 for generation alone (HLI), 2 with the network too (HLII). The default is 2 if
        the case has a network.
    by_bus : bool
        Whether to add the indices of each load bus and each area. It needs a network.
    by_step : bool
        Whether to add, for each step, the risk of the system and of each area, the mean flows, the chance that each
        limit binds, and the mean stored energy. `to_frame` gives them. HLII by step takes simulated years.
    cvar : float, list of float or str, optional
        Levels between 0 and 1, such as 0.95, at which to give the value at risk and the conditional value at risk of
        the yearly unserved energy. With `by_bus`, each area has them too. Years are simulated.
    standard : str, optional
        A yearly risk to judge the system against, such as "500MWh", "3h", "1d" or "0.002%" of the energy. The result's
        `verdict` says whether it is met. Unless `method` is "sampling", years are simulated, and the result also has
        the share of years that exceed it. Simulated years give that share for "0.002%" by default.

    Returns
    -------
    Assessment
        The indices in `hl1` and `hl2`, each with its standard error. `hl2` also splits EENS by cause, and ranks the
        branches, the interfaces and the outage sets.
    """
    options = Sampling(**sampling)
    with Clock(options.max_seconds).running() as clock:
        system = prepared(case, peak, annualized, maintenance, load_uncertainty, outages)
        system = operated(system, operating_reserve, ratings, sharing)
        tails = tail_levels(cvar)
        if tails:
            options = _in_years(options, level, "`cvar`")
        if by_step and wants_network(system, level):
            options = _in_years(options, level, "`by_step` with the network", " Or give `level=1`.")
        elif by_step and not can_convolve_each_step(system):
            options = _in_years(options, level, "`by_step` with so many shared multistate models")
        if standard is not None and options.method == "auto" and options.flow == "dc":
            options = replace(options, method="sequential")  # only years give the share of years that miss it
        holds_energy = system.holds_energy
        options, system = with_method(system, options, may_sample=False, level=level)
        target = Target.parse(_STANDARD if standard is None else standard, "`standard`")
        if by_bus:
            require_network(system, "`by_bus`")
            if level == 1:
                raise InputError("`by_bus` shares out the HLII shed, so it cannot be given with `level=1`.")
        composite = wants_network(system, level)
        hl1 = with_frequency(system, options, clock, holds_energy=holds_energy)
        result = Assessment(
            case=system.name,
            peak_mw=system.peak_mw,
            period_h=system.profiles.period_h,
            per_year=not system.profiles.is_part_year,
            hl1=hl1.indices,
            notes=case_notes(system)
            + (() if composite else unheeded_notes(system))
            + hl1.notes
            + ((_OFF_PEAK,) if options.has_exact_hl1 and _is_off_peak(hl1.indices) else ()),
            run=hl1_run(hl1.samples, hl1.error, options, clock),
        )
        hl1_by_step = convolved_risks(system, hl1.indices) if by_step and options.has_exact_hl1 else None
        if hl1_by_step is not None:
            result = replace(result, by_step=convolved_only(system, hl1_by_step))
        if composite or options.method == "sequential":
            try:
                wanted = _Wanted(composite, by_bus, bool(by_step), tails, target)
                result = _simulated(result, system, hl1, hl1_by_step, wanted, options, clock)
            except OutOfTimeError:
                if not (composite and options.has_exact_hl1):
                    raise
                result = replace(result, notes=(*result.notes, NO_TIME_FOR_HL2), run=replace(result.run, stop="time"))
        if standard is not None:
            limit = target.amount * _energy_mwh(system) if target.is_share else target.amount
            result = replace(result, verdict=Verdict.of(target.text, target.metric, limit, result.hl1, result.hl2))
        return replace(
            result,
            hl1=_with_severity(result.hl1, system),
            hl2_dc=result.hl2_dc and _with_severity(result.hl2_dc, system),
            hl2=result.hl2 and _with_severity(result.hl2, system),
            notes=result.notes + result.run.notes,
            run=replace(result.run, seconds=clock.seconds),
        )


def _in_years(options: Sampling, level: Level | None, what: str, way_out: str = "") -> Sampling:
    """Return the options with simulated years as their method, which `what` needs."""
    if options.method == "sampling":
        raise InputError(f"{what} needs simulated years, and this is `method='sampling'`. Drop one.{way_out}")
    if options.flow == "ac" and level != 1:
        raise InputError(f"{what} needs simulated years, which cannot have `flow='ac'`. Drop one.{way_out}")
    return replace(options, method="sequential")


def _is_off_peak(hl1: Indices) -> bool:
    days, hours = hl1.lole_days, hl1.lole_h
    return days is not None and hours.value - 2 * hours.se > 24 * (days.value + 2 * days.se) * (1 + 1e-6)


def _energy_mwh(system: System) -> float:
    """Return the energy demanded in a year, or in the whole period if that is shorter."""
    return system.yearly_mwh(system.mean_demand_mw)


def _with_severity(level: _Indices, system: System) -> _Indices:
    """Add the indices that set EENS against the energy demanded, and against the peak."""
    energy_mwh = _energy_mwh(system)
    if energy_mwh <= 0:
        return level
    unserved = level.eens_mwh.scaled(1 / energy_mwh)
    return replace(
        level,
        energy_index_of_reliability=Estimate(1 - unserved.value, unserved.se),
        system_minutes=level.eens_mwh.scaled(60 / system.peak_mw),
    )


class _Wanted(NamedTuple):
    composite: bool
    by_bus: bool
    by_step: bool
    tails: tuple[float, ...]
    standard: Target


class _Level:
    """The estimators of one hierarchical level: its risk, and the `details` of where and when that falls."""

    def __init__(self, risk: SystemRisk, standard: Target | None, *, by_bus: bool) -> None:
        """Give a `standard` only with simulated years. It adds the frequency, duration and timing of losses."""
        self.risk, system = risk, risk.excess.system
        self._points = LoadPoints(risk, [load_buses(system), load_areas(system)]) if by_bus else None
        self._in_time: tuple[FrequencyAndDuration, Timing] | None = None
        if standard is not None:
            self._in_time = FrequencyAndDuration(risk, standard, self._points and self._points.members), Timing(risk)
        self.details: list[Estimator] = [x for x in (self._points, *(self._in_time or ())) if x]

    def lole_days(self, means: Means) -> Estimate | None:
        return self._in_time and self._in_time[0].lole_days(means)

    def spreads(self, means: Means) -> list[Spread]:
        """Return the spread of the years for the system, then each bus, and then each area."""
        return self._in_time[0].spreads(means) if self._in_time else []

    def indices(
        self, means: Means, tails: Sequence[float], known: Indices | None = None
    ) -> tuple[Indices, list[dict[str, Indices]]]:
        """Return the system's indices, and those of each bus and each area."""
        totals, places = known or self.risk.indices(means), self._points.places(means) if self._points else []
        if self._points:
            totals = replace(totals, interruption_cost=self._points.interruption_cost(means))
        if self._in_time is None:
            return totals, places
        eens_mwh = [totals.eens_mwh, *(x.eens_mwh for group in places for x in group.values())]
        fields = iter(self._in_time[0].indices(means, eens_mwh))
        totals = replace(totals, **next(fields), **self._in_time[1].fields(means))
        places = [{name: replace(x, **next(fields)) for name, x in group.items()} for group in places]
        if tails:
            spreads, areas = self.spreads(means), places[1] if places else {}
            whole = tail_risks(spreads[0], tails, totals.eens_mwh)
            totals = replace(totals, cvar=whole)
            for (name, x), spread in zip(areas.items(), spreads[len(spreads) - len(areas) :], strict=True):
                areas[name] = replace(x, cvar=where_given(tail_risks(spread, tails, x.eens_mwh), whole))
        return totals, places


def _simulated(
    result: Assessment,
    system: System,
    hl1: GenerationIndices,
    hl1_by_step: Risks | None,
    wanted: _Wanted,
    options: Sampling,
    clock: Clock,
) -> Assessment:
    composite, by_bus, by_step, tails, standard = wanted
    asked: dict[str, object] = {"command": "assess", "by_bus": by_bus, "by_step": by_step or None}
    systems = {2: system} if composite else {}
    if options.method == "sequential":
        asked |= {"level": 1 + composite, "standard": standard.text}
        systems[1] = system.on_one_bus()
    method, levels = method_for(list(systems.values()), options), {}
    for number, x in systems.items():
        is_top = number == max(systems)
        risk = SystemRisk(method.evaluators[x], hl1, sets_precision=is_top)
        levels[number] = _Level(risk, standard if method.is_chronological else None, by_bus=by_bus and is_top)
    top = levels[max(levels)]
    estimators: list[Estimator | None] = [level.risk for level in levels.values()]
    if composite:
        split, branches = NetworkCauses(top.risk.excess), BranchEffects(top.risk.excess)
        estimators += [split, branches]
    in_ac = AcCauses(top.risk.excess) if options.flow == "ac" else None
    sets = OutageSetRanking(top.risk) if composite and not method.is_chronological else None
    estimators += [in_ac, *(x for level in levels.values() for x in level.details), *top.risk.control_variates(), sets]
    steps = StepEstimators({number: x.risk for number, x in levels.items()}, hl1_by_step) if by_step else None
    means, run = simulate(method, [x for x in (*estimators, *(steps.all if steps else ())) if x], options, clock, asked)

    notes = result.notes + top.risk.notes(means) + (voll_notes(system) if by_bus else ())
    if by_bus or (by_step and composite):
        notes += default_sharing_notes(system)
    if 1 in levels:
        first = levels[1].indices(means, tails, hl1.indices if options.has_exact_hl1 else None)[0]
        if not options.has_exact_hl1 and hl1.indices.lole_days is not None:
            first = replace(first, lole_days=levels[1].lole_days(means))
        if not options.has_exact_hl1 and chronology_only_helps(system):
            first = within_bound(first, hl1.indices, system.profiles.step_h)
            if first.eens_mwh.value == 0 < first.eens_mwh.se:
                notes += (_BOUND.format(hl1.indices),)
        if first.yearly_p99_mwh is None:
            notes += (_FEW_YEARS,)
        result = replace(result, hl1=first, standard=standard.text)
    if composite:
        totals, places = top.indices(means, tails)
        added_mwh = top.risk.eens_mwh(means) - levels[min(levels)].risk.eens_mwh(means)
        islanding, congestion = split.split_mwh(means, added_mwh)
        effects = branches.ranked(means)
        hl2 = CompositeIndices(
            **vars(totals),
            eens_split_mwh=EensSplit(generation=result.hl1.eens_mwh, islanding=islanding, congestion=congestion),
            branches=branch_risks(effects),
            interfaces=interface_risks(effects),
            outage_sets=sets.ranked(means) if sets else None,
            buses=places[0] if places else None,
            areas=places[1] or None if places else None,
        )
        if in_ac is not None:
            causes = replace(hl2.eens_split_mwh, **in_ac.split_mwh(means))
            hl2 = replace(hl2, eens_split_mwh=causes, reactive_support=in_ac.support(means))
            result = replace(result, hl2_dc=top.risk.indices(means, dc_only=True))
        result = replace(result, hl2=hl2)
    if tails:
        notes += tuple(tail_notes(top.spreads(means)[0], tails, run.samples))
    if steps is not None:
        found, step_notes = steps.results(means)
        result, notes = replace(result, by_step=found), notes + step_notes
    return replace(result, notes=notes, run=run)
