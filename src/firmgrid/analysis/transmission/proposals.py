"""Reinforcements worth trying: second circuits and upratings, for the branches and interfaces that matter."""

from dataclasses import replace

from firmgrid.analysis.capacity_value.plant import Plant
from firmgrid.analysis.transmission.comparison import Comparison
from firmgrid.analysis.transmission.transfer import scaled
from firmgrid.model.candidates import Candidate
from firmgrid.model.components import Branch
from firmgrid.model.errors import InputError
from firmgrid.model.limits import Interface
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.branches import BranchEffects
from firmgrid.montecarlo.run.checkpoint import asked_before_search
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.montecarlo.run.rounds import side_run

_MOST_LIMITS = 6
_UPRATING = 1.5
_OPENED_SHARE = 0.05


def propose(system: System, plant: Plant | None, options: Sampling, clock: Clock) -> list[Candidate]:
    """Propose candidates from a short run. It samples states if HLI is exact, or if years show too little."""
    if saved := asked_before_search(options.checkpoint).get("candidates"):
        rated: list[Branch | Interface] = [*system.branches, *system.interfaces]
        every = (candidate for x in rated for candidate in _options_for(x, True, system))
        if len(same := [candidate for candidate in every if repr(candidate.component) in saved]) == len(saved):
            return same
    options = replace(options, precision=0.2)
    if options.has_exact_hl1:
        options = replace(options, method="sampling", years=None)
    study = Comparison(system, [], plant, options, clock)
    risk, value = study.reference
    rankings = [BranchEffects(risk.excess)]
    if value is not None:
        rankings.insert(0, BranchEffects(value.excess, value.base.terms))
    means, run = side_run(study.method, [*study.estimators, *reversed(rankings)], options, clock)

    # Take them in turn from the ranking by capacity value and from that by risk.
    limiting: dict[Branch | Interface, bool] = {}
    for effects in zip(*(x.ranked(means) for x in rankings), strict=True):
        for limit, per_mw, of_outages in effects:
            matters = per_mw.is_clearly_positive or of_outages.is_clearly_positive
            if limit in limiting or (matters and len(limiting) < _MOST_LIMITS):
                limiting[limit] = limiting.get(limit, False) or per_mw.is_clearly_positive
    if not limiting and not options.has_exact_hl1:
        return propose(system.without_chronology(), None, replace(options, has_exact_hl1=True), clock)
    if not limiting and run.stop == "time":
        raise clock.out_of_time()
    if not limiting:
        raise InputError(
            f"No branch {'or interface ' if system.interfaces else ''}of {system.name} was seen to add risk in "
            f"{run.samples:,} samples, so there is nothing to propose. "
            "Give your own with `candidates`, or raise the load with `peak`."
        )
    return [candidate for limit, binds in limiting.items() for candidate in _options_for(limit, binds, system)]


def _options_for(limit: Branch | Interface, binds: bool, system: System) -> list[Candidate]:
    if isinstance(limit, Interface):
        return [_raised(limit, system)]
    name, taken = f"{limit.name}-second", set(system.component_names)
    while name in taken:
        name += "+"
    candidates = [Candidate(name, replace(limit, name=name), "second circuit")]
    if binds:
        candidates.append(Candidate(f"{limit.name}-uprated", limit.uprated(_UPRATING), f"rating × {_UPRATING:g}"))
    return candidates


def _raised(interface: Interface, system: System) -> Candidate:
    """Raise an interface's limit. No factor raises one of 0 MW, so that is given a share of the peak."""
    name, raised = f"{interface.name}-raised", scaled(interface, _UPRATING)
    if (raised.rating_mw, raised.to_from_mw) != (interface.rating_mw, interface.to_from_mw):
        return Candidate(name, raised, f"limit × {_UPRATING:g}")
    mw = float(f"{_OPENED_SHARE * system.peak_mw:.2g}")
    opened = replace(interface, rating_mw=interface.rating_mw or mw, reverse_rating_mw=interface.to_from_mw or mw)
    return Candidate(name, opened, f"limit from 0 to {mw:g} MW")
