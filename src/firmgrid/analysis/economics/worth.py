"""What is a plant worth in money, and how much of it costs least?"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count

from firmgrid.analysis.capacity_value.displacement import resized
from firmgrid.analysis.capacity_value.measure import Measure
from firmgrid.analysis.capacity_value.plant import UnitNames, chosen_units, nameplate_mw
from firmgrid.analysis.economics.appraisal import Appraisal, Terms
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
from firmgrid.analysis.preparing.omissions import changes_the_risk, no_chronology_note
from firmgrid.generation.risk import Metric
from firmgrid.io.study_inputs.assumptions import Assumed, AssumptionsFile, read_assumptions
from firmgrid.model.costs import RunningCost
from firmgrid.model.economics import Economics
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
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
    seed: int = 1,
    jobs: int | None = None,
    precision: float = 0.01,
    max_seconds: float | None = None,
) -> Worth:
    """The fuel and capacity that the units in `of` displace, the system's cost with them, and their break-even cost.

    `sizes` are total MW to try. The units in `displace` shrink until the risk, by `metric`, is what it was without
    the plant; at `level` 2, by that times the plant's HLII ELCC over its HLI ELCC. `assumptions` is a file of names
    and values, and `assume`, such as {"discount_rate": 0.08}, overrides it. `sensitivity` varies prices, O&M and the
    plant's outages; and `switch`, such as "oil=coal", runs the first units at the mean cost of the second.
    """
    options, findings = Sampling(seed=seed, jobs=jobs, precision=precision, max_seconds=max_seconds), Findings()
    with Clock(max_seconds).running() as clock:
        economics = read_assumptions(assumptions, assume, findings)
        system = with_prices(prepared(case, peak, annualized, maintenance, load_uncertainty), price)
        plant, going = _units(system, of, "`of`"), () if displace is None else _units(system, displace, "`displace`")
        if both := set(plant) & set(going):
            raise InputError(f"`displace`: {min(both)} is part of the plant. Name conventional units.")
        with_network = wants_network(system, level or 1)
        if with_network and not going:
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

        terms = Terms(plant, going, metric, with_network, options, clock)
        changed = dict(_less_available(system, plant)) if sensitivity else {}
        changed |= {f"switch {switch}": switched} if switched else {}
        left = count(len(sizes_mw) + len(changed), -1)

        def appraised(sized: System) -> Appraisal:
            """Each has an equal share of the time that is left."""
            with clock.share(1 / next(left)):
                return Appraisal(sized, terms)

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
        return Worth(
            case=system.name,
            units=tuple(plant),
            displaced_units=tuple(going) or None,
            assumptions=economics.stated(),
            sizes=tuple(points),
            least_cost_mw=None if gain is None else sizes_mw[best] * (gain.value > 0),
            sensitivity={
                label: Sensitivity(size_mw=x.size_mw, gain=x.gain, break_even_per_kw=x.break_even_per_kw)
                for label, x in varied.items()
            }
            or None,
            notes=(*dict.fromkeys(notes), *_notes(system, economics, terms), *run.notes),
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


def _notes(system: System, economics: Economics, terms: Terms) -> Iterator[str]:
    if economics.capital_per_kw is None:
        yield "There is no total cost without the plant's capital cost. Give it with `assume='capital_per_kw=N'`."
    if not terms.going:
        yield "No capacity is displaced. To count that, name the units that can go, with `displace`."
    elif not economics.displaced_capital_per_kw:
        yield "The capacity that goes saves no capital. Give its cost with `assume='displaced_capital_per_kw=N'`."
    if terms.going and changes_the_risk(system):
        note = no_chronology_note(system, "The search for the capacity displaced at HLI")
        yield f"{note} That capacity compares two such risks, so it can be out either way."
    if terms.with_network:
        yield (
            "The capacity displaced is scaled by HLII ELCC over HLI ELCC. Energy is still without the network, which "
            "understates the running cost. The fuel saved is a difference of two such costs, and can be out either way."
        )
