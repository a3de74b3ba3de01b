"""The `worth` verb: what a plant is worth in money, and at which size the system costs least."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count

from firmgrid.analysis.capacity_value.displacement import resized
from firmgrid.analysis.capacity_value.measure import Measure
from firmgrid.analysis.capacity_value.plant import UnitNames, chosen_units, nameplate_mw
from firmgrid.analysis.economics.appraisal import Appraisal, AppraisalSetup
from firmgrid.analysis.economics.prices import with_prices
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
from firmgrid.analysis.preparing.no_network import unheeded_notes
from firmgrid.analysis.preparing.omissions import changes_the_risk, no_chronology_note
from firmgrid.analysis.preparing.operation import operated
from firmgrid.generation.risk import Metric
from firmgrid.io.case.outage_classes import Outages
from firmgrid.io.study_inputs.assumptions import Assumed, AssumptionsFile, read_assumptions
from firmgrid.model.costs import RunningCost
from firmgrid.model.economics import Economics
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from firmgrid.model.operation import Ratings, Sharing
from firmgrid.model.system import System
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.results.run import Run
from firmgrid.results.worth import Sensitivity, Size, Worth


def worth(
    case: Case,
    *,
    of: Names = "wind",
    sizes: str | float | Iterable[float] | None = None,
    displace: Names | None = None,
    metric: Metric = "eens",
    level: Level = 1,
    assumptions: AssumptionsFile = None,
    assume: Assumed = (),
    sensitivity: bool = False,
    switch: str | None = None,
    price: Assumed = (),
    peak: float | None = None,
    annualized: bool = False,
    maintenance: Maintenance = None,
    load_uncertainty: float | None = None,
    outages: Outages = None,
    operating_reserve: float = 0.0,
    ratings: Ratings = "normal",
    sharing: Sharing = "pro-rata",
    seed: int = 1,
    jobs: int | None = None,
    precision: float = 0.01,
    max_seconds: float | None = None,
) -> Worth:
    """Find what a plant is worth in money: the fuel and capacity that it saves, and its break-even capital cost.

    The system is compared with and without the plant, at each size. Sums of money are levelised yearly amounts over the
    plant's life. Energy is always dispatched without the network.

    Parameters
    ----------
    of : str or list of str, default "wind"
        The units that make up the plant, by name or by kind.
    sizes : float, list of float or str, optional
        The total nameplates to try, in MW, such as [250, 500] or "250,500". By default the plant has its size in the
        case.
    displace : str or list of str, optional
        The units, by name or by kind, whose capacity the plant may replace. They shrink in proportion until the risk is
        what it was without the plant. By default no capacity is displaced.
    metric : str, default "eens"
        The risk that is held equal while they shrink: "eens" (expected energy not served), "lole" (loss of load
        expectation, in hours) or "lole-days" (the same on daily peaks).
    level : int, default 1
        The hierarchical level: 1 counts generation alone (HLI). With 2, the capacity displaced is scaled by the ratio
        of the plant's capacity value (ELCC) with the network to that without. It needs `displace`.
    assumptions : path or pandas.DataFrame, optional
        A table of economic assumptions, with the columns `name` and `value`. The names are `discount_rate`,
        `life_years`, `fixed_charge_rate`, `fuel_escalation`, `om_escalation`, `capital_per_kw`, `fixed_om_per_kw`,
        `variable_om_per_mwh`, `displaced_capital_per_kw`, `displaced_om_per_kw` and `voll_per_mwh`. Rates are shares
        per year, and money is that of the case.
    assume : mapping, str or list of str, optional
        Assumptions that override those of the table: {"discount_rate": 0.08}, or "discount_rate=8%".
    sensitivity : bool, default False
        At the best size, also try running costs, operation and maintenance (O&M) costs and their escalation at 0.5 and
        1.5 times, and the plant's outage rate raised by 0.05 and by 0.1.
    switch : str, optional
        At the best size, also try a change of fuel: "oil=coal" runs the oil units at the mean full-load cost of the
        coal units.
    price : mapping, str or list of str, optional
        The cost per MWh of some units or kinds of unit, in place of that in the case: {"gas": 60}, or "gas=60".

    Returns
    -------
    Worth
        In `sizes`, the energy and capacity displaced at each size, the savings, and `break_even_per_kw`. If
        `capital_per_kw` is assumed, also the `gain` at each size, and the best size as `least_cost_mw`.

    References
    ----------
    Uko, P. Assessment of the Impact of a Wind Energy Conversion System on Electrical Utility Planning. MASc thesis,
    section 4.2.
    """
    options, findings = Sampling(seed=seed, jobs=jobs, precision=precision, max_seconds=max_seconds), Findings()
    with Clock(max_seconds).running() as clock:
        economics = read_assumptions(assumptions, assume, findings)
        system = with_prices(prepared(case, peak, annualized, maintenance, load_uncertainty, outages), price)
        system = operated(system, operating_reserve, ratings, sharing)
        plant, displaceable = (
            _units(system, of, "`of`"),
            () if displace is None else _units(system, displace, "`displace`"),
        )
        if both := set(plant) & set(displaceable):
            raise InputError(f"`displace`: {min(both)} is part of the plant. Name conventional units.")
        with_network = wants_network(system, level or 1)
        if with_network and not displaceable:
            raise InputError(
                "`level=2` changes only the capacity displaced. Name the units that can go, with `displace`."
            )
        if Measure(metric=metric).uses_days and system.has_random_demand:
            raise InputError("`metric='lole-days'` needs daily peaks, which multistate demand lacks. Use lole or eens.")
        whole_mw = nameplate_mw(system, plant)
        sizes_mw = [whole_mw] if sizes is None else sorted(filter(None, chosen_numbers("`sizes`", sizes, "100,200")))
        if not sizes_mw:
            raise InputError("`sizes` needs a size above 0 MW. The system without the plant is always given.")
        switched = None if switch is None else _switched(system, switch)

        setup = AppraisalSetup(plant, displaceable, metric, with_network, options, clock)
        changed = dict(_less_available(system, plant)) if sensitivity else {}
        changed |= {f"switch {switch}": switched} if switched else {}
        left = count(len(sizes_mw) + len(changed), -1)

        def appraised(sized: System) -> Appraisal:
            """Appraise one system, in an equal share of the time that is left."""
            with clock.share(1 / next(left)):
                return Appraisal(sized, setup)

        appraisals = [appraised(resized(system, plant, mw / whole_mw)) for mw in sizes_mw]
        points = [x.priced(economics) for x in appraisals]
        best = max(range(len(points)), key=lambda at: float(points[at].gain or points[at].break_even_per_kw))
        varied, factor = dict[str, Size](), sizes_mw[best] / whole_mw
        if sensitivity:
            varied |= _repriced(appraisals[best], economics)
        for label, other in changed.items():
            appraisals.append(appraised(resized(other, plant, factor)))
            varied[label] = appraisals[-1].priced(economics)
        run, gain = Run.of_all([run for x in appraisals for run in x.runs], clock.seconds), points[best].gain
        notes = [*case_notes(system, is_priced=True), *findings.notes, *(note for x in appraisals for note in x.notes)]
        least_cost_mw = None
        if gain is not None:
            least_cost_mw = sizes_mw[best] if gain.value > 0 else 0.0
        return Worth(
            case=system.name,
            units=tuple(plant),
            displaced_units=tuple(displaceable) or None,
            assumptions=economics.stated(),
            sizes=tuple(points),
            least_cost_mw=least_cost_mw,
            sensitivity={
                label: Sensitivity(size_mw=x.size_mw, gain=x.gain, break_even_per_kw=x.break_even_per_kw)
                for label, x in varied.items()
            }
            or None,
            notes=(*dict.fromkeys(notes), *_notes(system, economics, setup), *run.notes),
            run=run,
        )


def _units(system: System, names: Names, option: str) -> UnitNames:
    chosen = chosen_units(system, names, option)
    if others := set(chosen) - {unit.name for unit in system.units if not unit.reservoir}:
        raise InputError(f"{option}: {min(others)} holds energy, so its worth is not that of its MW. Name other units.")
    if nameplate_mw(system, chosen) <= 0:
        raise InputError(f"{option}: {', '.join(chosen)} has a capacity of 0 MW. Give it one, or name other units.")
    return chosen


def _switched(system: System, switch: str) -> System:
    old, _, new = switch.partition("=")
    if not new:
        raise InputError(f"`switch` is {switch!r}, but must name the old units and the new, as in oil=coal.")
    changing, like = _units(system, old, "`switch`"), _units(system, new, "`switch`")
    models = [(x.capacity_mw, x.cost) for x in system.units if x.name in like and x.capacity_mw and x.cost]
    hourly = sum(mw * share * rate for mw, cost in models for share, rate in cost.blocks(mw, 1))
    cost = RunningCost(hourly / nameplate_mw(system, like))
    return replace(system, units=tuple(replace(x, cost=cost) if x.name in changing else x for x in system.units))


def _less_available(system: System, plant: UnitNames) -> Iterator[tuple[str, System]]:
    for more in (0.05, 0.1):
        units = (replace(x, outage_rate=min(x.outage_rate + more, 1)) if x.name in plant else x for x in system.units)
        yield f"outage_rate + {more:g}", replace(system, units=tuple(units))


def _repriced(appraisal: Appraisal, economics: Economics) -> dict[str, Size]:
    factors = 0.5, 1.5
    varied = {f"fuel price × {factor:g}": appraisal.priced(economics, factor) for factor in factors}
    for name in ("fuel_escalation", "fixed_om_per_kw", "variable_om_per_mwh", "om_escalation"):
        if value := getattr(economics, name):
            varied |= {f"{name} × {x:g}": appraisal.priced(replace(economics, **{name: value * x})) for x in factors}
    return varied


def _notes(system: System, economics: Economics, setup: AppraisalSetup) -> Iterator[str]:
    if not setup.with_network:
        yield from unheeded_notes(system)
    if economics.capital_per_kw is None:
        yield "There is no total cost without the plant's capital cost. Give it with `assume='capital_per_kw=N'`."
    if not setup.displaceable:
        yield "No capacity is displaced. To count that, name the units that can go, with `displace`."
    elif not economics.displaced_capital_per_kw:
        yield "The capacity that goes saves no capital. Give its cost with `assume='displaced_capital_per_kw=N'`."
    if setup.displaceable and changes_the_risk(system):
        note = no_chronology_note(system, "The search for the capacity displaced at HLI")
        yield f"{note} That capacity compares two such risks, so it can be out either way."
    if setup.with_network:
        yield (
            "The capacity displaced is scaled by HLII ELCC over HLI ELCC. Energy is still without the network, which "
            "understates the running cost. The fuel saved is a difference of two such costs, and can be out either way."
        )
