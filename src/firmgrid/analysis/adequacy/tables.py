"""The `tables` verb: the tables of capacity outage, load and margin, and the errors of simplified load models."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from firmgrid.analysis.capacity_value.plant import chosen_units
from firmgrid.analysis.preparing.inputs import Case, Maintenance, Names, case_notes, prepared
from firmgrid.analysis.preparing.no_network import unheeded_notes
from firmgrid.analysis.preparing.omissions import no_chronology_note
from firmgrid.analysis.preparing.operation import operated
from firmgrid.generation.fleet import Fleet
from firmgrid.generation.frequency import LossFrequency, NoFrequencyError, require_rates
from firmgrid.generation.load_models import load_models, rounded_up
from firmgrid.generation.outage_table import OutageTable, outage_table
from firmgrid.generation.risk import Bounded, GenerationRisk
from firmgrid.io.case.outage_classes import Outages
from firmgrid.model.errors import InputError
from firmgrid.model.estimate import Estimate
from firmgrid.model.operation import Ratings, Sharing
from firmgrid.model.quantities import FloatArray
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.hl1 import SAMPLED_NOTE, finer_conditions, frequency_estimate, hl1_estimate, hl1_run
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.resources.checks import require_count, require_positive
from firmgrid.results.planning import LoadModelRisk, LoadRow, MarginRow, OutageRow, PlanningTables

_MOST_MARGINS, _MOST_CLUSTERS = 10_000, 200
_PRECISION = 0.04  # HLI is sampled to a quarter of this, and every margin is a pass over the sample
_LEAST_MARGIN_PROBABILITY = 1e-12
_SHARED = (
    "Units on shared multistate models are not independent, so they count in the margin and not in the outage table."
)
_BEYOND_RESERVE = "A margin is what is left after the load and the operating reserve."
_POOLED = "The capacities add up in too many ways to list, so close totals were pooled at their mean."


def tables(
    case: Case,
    *,
    without: Names = (),
    step: int | None = None,
    increment: float | None = None,
    load_step: float = 0.01,
    clusters: int = 10,
    frequency: bool = False,
    peak: float | None = None,
    annualized: bool = False,
    maintenance: Maintenance = None,
    load_uncertainty: float | None = None,
    outages: Outages = None,
    operating_reserve: float = 0.0,
    ratings: Ratings = "normal",
    sharing: Sharing = "pro-rata",
    seed: int = 1,
) -> PlanningTables:
    """Give the capacity outage table, the load table and the margin table of a system, without the network.

    It also gives the risk by each of several simplified load models, such as daily peaks or a duration curve, and the
    error that each brings.

    Parameters
    ----------
    without : str or list of str, optional
        Units to remove first, by name or by kind.
    step : int, optional
        The time step, counted from 0, that the outage table is for. By default it is the step of peak demand.
    increment : float, optional
        The MW between the rows of the outage table and of the margin table. By default the outage table has a row for
        every possible outage, and the margins are a round number of MW apart, up to 5% of the peak.
    load_step : float, default 0.01
        The gap between the rows of the load table, as a share of the peak. The stepped load models use it too.
    clusters : int, default 10
        The number of values of load in the clustered load models, up to 200.
    frequency : bool, default False
        Raise an error if the case lacks the data for frequencies. By default they are given where it has the data, and
        a note says if it does not.

    Returns
    -------
    PlanningTables
        The rows of `outage`, `load` and `margin`, and the LOLE (h a year) and EENS (MWh a year) of each of
        `load_models`.

    References
    ----------
    Phoon, H. Y. (2006). Generation System Reliability Evaluations with Intermittent Renewables. MSc thesis, section
    4.4.
    Samadi, S. (2013). Reliability Evaluation of Electric Power Generation Systems with Solar Power. MS thesis, section
    4.2.
    """
    options = Sampling(seed=seed, precision=_PRECISION)
    system = prepared(case, peak, annualized, maintenance, load_uncertainty, outages)
    system = operated(system, operating_reserve, ratings, sharing)
    step = system.peak_step if step is None else step
    check_table_options(system, step, increment, load_step, clusters)
    system = system.without(chosen_units(system, without, "`without`")) if without else system
    notes = case_notes(system) + unheeded_notes(system)
    if system.operation.reserve_mw:
        notes += (_BEYOND_RESERVE,)
    if system.holds_energy:
        notes += (no_chronology_note(system, "The convolution behind these tables"),)
    system = system.without_chronology()
    units = tuple(unit for unit in system.units if unit.states not in system.shared_models)
    lacks: list[str] = []
    with Clock().running() as clock:
        error = math.inf
        for conditions in finer_conditions([system], options, clock, lambda: error):  # noqa: B023
            risk = GenerationRisk(system, conditions)
            eens_mwh = risk.bounded("eens", risk.demand_mw)
            error = eens_mwh.se / (eens_mwh.value or 1.0)
        capacity_out = outage_table(system, units, step)
        margins = _margin_rows(system, risk, increment or _round_number(system.peak_mw / 20))
        try:
            margins = _with_frequencies(system, margins)
        except NoFrequencyError as lacking:
            if frequency:
                raise InputError(f"`frequency`: {lacking}.") from None
            lacks.append(f"No exact frequency: {lacking}.")
        if len(units) < len(system.units):
            notes += (_SHARED,)
        if capacity_out.is_pooled or risk.is_rounded:
            notes += (_POOLED,)
        if conditions.samples:
            notes += (SAMPLED_NOTE,)
        if any(x.profile or x.states for x in units) or Fleet(system, units).varying_causes:
            time = system.profiles.times[step].item()
            notes += (f"The outage table is that of step {step:,} ({time:%Y-%m-%d %H:%M}).",)
        return PlanningTables(
            case=system.name,
            peak_mw=system.peak_mw,
            installed_mw=capacity_out.installed_mw,
            step=int(step),
            outage=_outage_rows(
                replace(system, units=units, loads=()),
                capacity_out.in_steps_of(increment) if increment else capacity_out,
            ),
            load=tuple(_load_rows(system, risk, load_step)),
            margin=tuple(margins),
            load_models=_compared(system, risk, load_step, clusters),
            notes=(*notes, *lacks),
            run=hl1_run(conditions.samples, error, options, clock),
        )


def check_table_options(system: System, step: int, increment: float | None, load_step: float, clusters: int) -> None:
    if system.peak_mw <= 0:
        raise InputError(f"The loads of {system.name} never total more than 0 MW, so there is no load to tabulate.")
    require_count("`step`", step, least=0)
    if step >= system.profiles.steps:
        raise InputError(f"`step` is {step}, but the steps run from 0 to {system.profiles.steps - 1}.")
    if increment is not None:
        require_positive("`increment`", increment)
    if not 1e-4 <= load_step < 1:
        percent = load_step if 1 <= load_step < 100 else 1
        raise InputError(
            f"`load_step` is {load_step:g}, but must be from 0.0001 to less than 1. "
            f"For {percent:g}%, write {percent / 100:g}."
        )
    require_count("`clusters`", clusters, least=1)
    if clusters > _MOST_CLUSTERS:
        raise InputError(f"`clusters` is {clusters}, but can be at most {_MOST_CLUSTERS}. For more, use `load_step`.")


def _round_number(at_most: float) -> float:
    """Return the largest number up to `at_most` that is 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(at_most))
    return max(digit * power for digit in (0.5, 1, 2, 5) if digit * power <= at_most)


def _outage_rows(fleet: System, table: OutageTable) -> tuple[OutageRow, ...]:
    try:
        require_rates(fleet)
        per_year = (table.cumulative_per_h * fleet.profiles.hours_per_year).tolist()
    except NoFrequencyError:  # the margins lack it too, and say why
        per_year = [None] * len(table.outage_mw)
    columns = table.outage_mw.tolist(), table.probability.tolist(), table.cumulative_probability.tolist(), per_year
    return tuple(
        OutageRow(
            outage_mw=mw,
            available_mw=round(table.installed_mw - mw, 8) + 0.0,
            probability=probability,
            cumulative_probability=cumulative,
            cumulative_frequency_per_year=times,
        )
        for mw, probability, cumulative, times in zip(*columns, strict=True)
    )


def _load_rows(system: System, risk: GenerationRisk, load_step: float) -> Iterator[LoadRow]:
    conditions, level_mw = risk.conditions, rounded_up(risk.demand_mw, load_step * system.peak_mw)
    shares = conditions.hours / system.profiles.hours_per_year

    def total(parts: FloatArray) -> Estimate:
        return Estimate(float(parts.sum()), math.hypot(*conditions.noise(parts)))

    for mw in np.unique(level_mw[conditions.hours > 0])[::-1].tolist():
        is_here = level_mw == mw
        yield LoadRow(
            load_mw=round(mw, 8) + 0.0,
            share_of_peak=round(mw / system.peak_mw, 10) + 0.0,
            hours=total(conditions.hours * is_here),
            daily_peaks=None if system.has_random_demand else total(conditions.days * is_here),
            probability=total(shares * is_here),
            cumulative_probability=total(shares * (level_mw >= mw)),
        )


def _margin_rows(system: System, risk: GenerationRisk, increment_mw: float) -> list[MarginRow]:
    """Return rows from above the greatest margin, down past 0, until the probability is negligible."""
    least, most = (mw / increment_mw for mw in risk.margin_range_mw(risk.demand_mw))
    if max(most, 0) - min(least, 0) > _MOST_MARGINS:
        raise InputError(f"`increment={increment_mw:g}` gives over {_MOST_MARGINS:,} margins. Give a larger one.")
    below: dict[float, Bounded] = {}
    for multiple in range(math.floor(max(most, 0)) + 1, math.floor(min(least, 0)) - 2, -1):
        mw = round(multiple * increment_mw, 8)
        below[mw] = risk.below_margin(mw).scaled(1 / system.profiles.hours_per_year)
        if multiple < 0 and below[mw].value < _LEAST_MARGIN_PROBABILITY:
            break
    return [
        MarginRow(
            margin_mw=mw,
            probability=hl1_estimate(below[mw].plus(below[next_mw].scaled(-1))),
            cumulative_probability=hl1_estimate(below[mw]),
        )
        for mw, next_mw in pairwise(below)
    ]


def _with_frequencies(system: System, margins: list[MarginRow]) -> list[MarginRow]:
    per_year = LossFrequency(system).per_year
    return [
        replace(x, cumulative_frequency_per_year=frequency_estimate(per_year(x.margin_mw), x.cumulative_probability))
        for x in margins
    ]


def _compared(system: System, risk: GenerationRisk, load_step: float, clusters: int) -> tuple[LoadModelRisk, ...]:
    def error(found: Bounded, true: Bounded) -> Estimate | None:
        if not true.value:
            return None
        if found is true:
            return Estimate(0.0)
        ratio = found.value / true.value
        return Estimate(ratio - 1, hl1_estimate(found.plus(true.scaled(-ratio))).se / true.value)

    models = list(load_models(risk, load_step * system.peak_mw, clusters, has_days=not system.has_random_demand))
    return tuple(
        LoadModelRisk(
            name=x.name,
            levels=x.levels,
            lole_h=hl1_estimate(x.lole_h),
            eens_mwh=hl1_estimate(x.eens_mwh),
            lole_error=error(x.lole_h, models[0].lole_h),
            eens_error=error(x.eens_mwh, models[0].eens_mwh),
        )
        for x in models
    )
