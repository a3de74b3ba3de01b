"""Which reinforcement would do most?"""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Literal, Unpack, get_args

import numpy as np

from firmgrid.analysis.capacity_value.measure import Measure
from firmgrid.analysis.capacity_value.plant import Plant
from firmgrid.analysis.preparing.inputs import Case, Maintenance, Names, case_notes, prepared, require_network
from firmgrid.analysis.preparing.method import with_method
from firmgrid.analysis.preparing.operation import operated
from firmgrid.analysis.transmission.comparison import Comparison, Measures, require_few
from firmgrid.analysis.transmission.proposals import propose
from firmgrid.deadline import in_time
from firmgrid.io.case.outage_classes import Outages
from firmgrid.io.study_inputs.assumptions import Assumed, AssumptionsFile, read_assumptions
from firmgrid.io.study_inputs.candidates import read_candidates
from firmgrid.io.study_inputs.table_source import TableSource
from firmgrid.model.candidates import Candidate
from firmgrid.model.components import Branch
from firmgrid.model.economics import Economics
from firmgrid.model.errors import InputError, require_choice
from firmgrid.model.findings import Findings
from firmgrid.model.limits import limits_of
from firmgrid.model.operation import Ratings, Sharing
from firmgrid.model.system import System, natural_order
from firmgrid.montecarlo.estimators.excess import Variation, with_price_meters
from firmgrid.montecarlo.estimators.growth import GrowthName
from firmgrid.montecarlo.figures import Figure, Means
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling, SamplingKeywords
from firmgrid.montecarlo.run.rounds import simulate
from firmgrid.results.base import first_few
from firmgrid.results.screening import Reinforcement, Screening

RankBy = Literal["eens", "capacity", "eens-per-cost", "capacity-per-cost"]

_LONGEST_STRIDE = 16
_NEW_TERMS = (
    "A new branch counts in an interface of listed terms only if that has every branch between its buses or its areas."
)
_NO_CAPACITY_RANKING = "Some capacity values were not found, so the candidates are ranked by EENS."


def screen(
    case: Case,
    *,
    candidates: TableSource | None = None,
    of: Names | None = None,
    rank_by: RankBy | None = None,
    growth: GrowthName = "scale",
    assumptions: AssumptionsFile = None,
    assume: Assumed = (),
    peak: float | None = None,
    annualized: bool = False,
    maintenance: Maintenance = None,
    load_uncertainty: float | None = None,
    outages: Outages = None,
    operating_reserve: float = 0.0,
    ratings: Ratings = "normal",
    sharing: Sharing = "pro-rata",
    **sampling: Unpack[SamplingKeywords],
) -> Screening:
    """Rank reinforcements, each by itself, by the EENS that they save or the ELCC that some units gain.

    All the candidates share their samples, so their differences are precise. With `assumptions` or `assume`, each cost
    is taken as capital, and is set against the value of the lost load that the candidate saves.

    Parameters
    ----------
    candidates : path or data frame, optional
        A table like branches.csv, with an optional `cost`. A row with the name of a branch replaces that branch. A
        row with the name of an interface and no buses gives it a new rating. By default, second circuits and upratings
        are proposed for the branches and interfaces that add most risk.
    of : str or list of str, optional
        Units, by name or by kind, whose ELCC is also to be found in each network.
    rank_by : {"eens", "capacity", "eens-per-cost", "capacity-per-cost"}, optional
        What to rank by. The default is "capacity" with `of`, and "eens" without.
    growth : {"scale", "flat"}
        How load grows for ELCC: all loads in proportion, or by the same MW in every step, shared as at the peak.
    assumptions : path or data frame, optional
        Economic assumptions, such as `voll_per_mwh`, `discount_rate` and `life_years`, for benefit-cost ratios.
    assume : str, list of str or dict
        Single assumptions, such as "voll_per_mwh=10000". They take the place of those in `assumptions`.

    Returns
    -------
    Screening
        The candidates, best first, with the MWh saved, any MW gained, and whether each is clearly ahead of the next.
    """
    options = Sampling(**sampling)
    with Clock(options.max_seconds).running() as clock:
        system, findings = prepared(case, peak, annualized, maintenance, load_uncertainty, outages), Findings()
        system = operated(system, operating_reserve, ratings, sharing)
        require_network(system, "screen")
        options, system = with_method(system, options, of)
        given = None if candidates is None else read_candidates(candidates, system, findings)
        require_few(len(given or ()), "candidates", "Split the file.")
        rank_by = checked_ranking(rank_by, of, given)
        stated = None
        if assumptions is not None or assume:
            stated = _stated(read_assumptions(assumptions, assume, findings), system, given, findings)

        plant = None if of is None else Plant(system, of, Measure(growth=growth), options, clock)
        listed = sorted(given or propose(system, plant, options, clock), key=lambda x: natural_order(x.name))
        study = _comparison(system, listed, plant, options, clock)
        asked = {"command": "screen", "candidates": [repr(x.component) for x in listed], **study.asked}
        means, run = simulate(study.method, study.estimators, options, clock, asked)
        as_is, study_notes = study.reference, study.notes(means, [candidate.name for candidate in listed])
        study_notes += _new_term_notes(listed, system)
        if run.search_cut_short and rank_by.startswith("capacity"):
            rank_by = "eens-per-cost" if rank_by.endswith("cost") else "eens"
            study_notes += (_NO_CAPACITY_RANKING,)
        return Screening(
            case=system.name,
            peak_mw=system.peak_mw,
            units=tuple(plant.units) if plant else None,
            ranked_by=rank_by,
            eens_mwh=as_is.risk.indices(means).eens_mwh,
            capacity_mw=as_is.value.estimate(means) if as_is.value else None,
            candidates=tuple(_with_ratio(x, stated, system) for x in _ranked(listed, study, rank_by, means)),
            assumptions=stated,
            notes=case_notes(system, is_priced=bool(stated)) + tuple(findings.notes) + study_notes + run.notes,
            run=replace(run, seconds=clock.seconds),
        )


def checked_ranking(rank_by: RankBy | None, of: Names | None, given: list[Candidate] | None) -> RankBy:
    require_choice("`rank_by`", rank_by, (None, *get_args(RankBy)))
    rank_by = rank_by or ("eens" if of is None else "capacity")
    if rank_by.startswith("capacity") and of is None:
        raise InputError(f"`rank_by='{rank_by}'` needs `of`, to name the units whose capacity value is meant.")
    if rank_by.endswith("cost") and not (given and all(candidate.cost for candidate in given)):
        raise InputError(f"`rank_by='{rank_by}'` needs `candidates`, with a cost in every row.")
    return rank_by


def _stated(
    economics: Economics, system: System, given: list[Candidate] | None, findings: Findings
) -> dict[str, float]:
    if not any(candidate.cost for candidate in given or ()):
        raise InputError("A benefit-cost ratio needs `candidates`, with a cost: the capital, in the money of the load.")
    if economics.voll_per_mwh is None:
        if system.voll_per_mwh is None:
            raise InputError("A benefit-cost ratio needs the value of lost load. Give `assume='voll_per_mwh=N'`.")
        mean = np.average(system.voll_per_mwh, weights=system.mean_loads_mw().clip(1e-12))
        economics = replace(economics, voll_per_mwh=float(mean))
        findings.note("voll_per_mwh", "none is assumed, so it is the mean of the loads' own, weighted by their energy.")
    return economics.stated("voll_per_mwh", "discount_rate", "life_years", "fixed_charge_rate")


def _with_ratio(row: Reinforcement, stated: dict[str, float] | None, system: System) -> Reinforcement:
    if stated is None:
        return row
    benefit = row.eens_saved_mwh.scaled(stated["voll_per_mwh"] * system.profiles.periods_per_year)
    ratio = benefit.scaled(1 / (row.cost * stated["fixed_charge_rate"])) if row.cost else None
    return replace(row, benefit_per_year=benefit, benefit_cost_ratio=ratio)


def _comparison(
    system: System, listed: list[Candidate], plant: Plant | None, options: Sampling, clock: Clock
) -> Comparison:
    ends = [_watched_buses(candidate, system) for candidate in listed]
    watched, load_at = with_price_meters(system, set().union(*ends))
    stride = min(max(len(listed) // 2 - 3, 1), _LONGEST_STRIDE)  # a short list is solved in every state
    variations = [
        (
            candidate.built_in(watched),
            Variation(1 / len(listed), [load_at[bus] for bus in sorted(buses)], stride if buses else 1),
        )
        for candidate, buses in in_time(zip(listed, ends, strict=True))
    ]
    return Comparison(watched, variations, plant, options, clock)


def _watched_buses(candidate: Candidate, system: System) -> set[str]:
    """Return the buses whose prices differ where a candidate can help. With none, it is solved in every state."""
    new = candidate.component
    if isinstance(new, Branch):
        touched = [new, *(x for x in system.branches if x.name == new.name)]
    else:
        [limit] = (x for x in limits_of(system)[len(system.branches) :] if x.name == new.name)
        if limit.outputs:  # a unit that is held back shows in no bus's price
            return set()
        names = {*dict(limit.flows), limit.after_outage}
        touched = [x for x in system.branches if x.name in names]
    return {bus for x in touched for bus in (x.from_bus, x.to_bus)}


def _new_term_notes(listed: list[Candidate], system: System) -> tuple[str, ...]:
    if not any(x.terms for x in system.interfaces):
        return ()
    existing = {x.name for x in system.branches}
    new = [x for x in listed if isinstance(x.component, Branch) and x.component.name not in existing]
    if joined := [f"{x.name} in {interface}" for x in new for interface, _ in x.new_terms(system)]:
        return (f"{_NEW_TERMS} So these count: {first_few(joined, 6)}.",)
    return (f"{_NEW_TERMS} None of these does.",) if new else ()


def _ranked(listed: list[Candidate], study: Comparison, rank_by: RankBy, means: Means) -> tuple[Reinforcement, ...]:
    as_is = study.reference

    def saved_mwh(measures: Measures) -> Figure:
        return as_is.risk.eens_mwh(means) - measures.risk.eens_mwh(means)

    def merit(candidate: Candidate, measures: Measures) -> Figure | None:
        """Return the figure to rank by. It is None, which ranks first, if no risk is left to define an ELCC."""
        benefit = saved_mwh(measures)
        if rank_by.startswith("capacity") and measures.value and as_is.value:
            if not measures.valued(means):
                return None
            benefit = measures.value.tangent(means).root_mw - as_is.value.tangent(means).root_mw
        return benefit / candidate.cost if rank_by.endswith("cost") and candidate.cost else benefit

    def row(candidate: Candidate, measures: Measures, lead: Figure | None) -> Reinforcement:
        saved, cost, value = means.estimate(saved_mwh(measures)), candidate.cost, measures.valued(means)
        gained = value.gain_over(as_is.value, means) if value and as_is.value else None
        new = candidate.component
        return Reinforcement(
            name=candidate.name,
            change=candidate.change,
            from_bus=new.from_bus if isinstance(new, Branch) else None,
            to_bus=new.to_bus if isinstance(new, Branch) else None,
            interface=None if isinstance(new, Branch) else new.name,
            eens_saved_mwh=saved,
            capacity_gained_mw=gained,
            capacity_mw=value.estimate(means) if value else None,
            cost=cost,
            eens_saved_per_cost=saved.scaled(1 / cost) if cost else None,
            capacity_gained_per_cost=gained.scaled(1 / cost) if cost and gained else None,
            makes_worse=saved.scaled(-1).is_clearly_positive,
            separated_from_next=means.estimate(lead).is_clearly_positive if lead else None,
        )

    scored = [(merit(*pair), *pair) for pair in zip(listed, study.variations, strict=True)]
    scored.sort(key=lambda entry: -float(f"{float(entry[0] or math.inf):.9g}"))
    leads = [mine[0] - theirs[0] if mine[0] and theirs[0] else None for mine, theirs in pairwise(scored)]
    return tuple(row(*entry[1:], lead) for entry, lead in zip(scored, [*leads, None], strict=True))
