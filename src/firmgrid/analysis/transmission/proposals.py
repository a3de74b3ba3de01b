"""Reinforcements worth trying: a second circuit and an uprating for each of the branches that matter."""

from dataclasses import replace

from firmgrid.analysis.capacity_value.plant import Plant
from firmgrid.analysis.transmission.comparison import Comparison
from firmgrid.model.components import Branch, Candidate
from firmgrid.model.errors import InputError
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.branches import BranchEffects
from firmgrid.montecarlo.run.checkpoint import asked_before_search
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.montecarlo.run.rounds import side_run

_BRANCHES = 6
_UPRATING = 1.5


def propose(system: System, plant: Plant | None, options: Sampling, clock: Clock) -> list[Candidate]:
    """Propose candidates from a short run. It samples states if HLI is exact, or if years show too little."""
    if saved := asked_before_search(options.checkpoint).get("candidates"):
        every = (candidate for branch in system.branches for candidate in _options_for(branch, True, system))
        if len(same := [candidate for candidate in every if repr(candidate.branch) in saved]) == len(saved):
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

    # Take the branches in turn from the ranking by capacity value and from that by risk.
    limiting: dict[Branch, bool] = {}
    for rows in zip(*(x.ranked(means) for x in rankings), strict=True):
        for branch, rating, outage in rows:
            if not isinstance(branch, Branch):
                continue
            if branch in limiting or (
                len(limiting) < _BRANCHES and (rating.is_clearly_positive or outage.is_clearly_positive)
            ):
                limiting[branch] = limiting.get(branch, False) or rating.is_clearly_positive
    if not limiting and not options.has_exact_hl1:
        return propose(system.without_chronology(), None, replace(options, has_exact_hl1=True), clock)
    if not limiting and run.stop == "time":
        raise clock.out_of_time()
    if not limiting:
        raise InputError(
            f"No branch of {system.name} was seen to add risk in {run.samples:,} samples, so there is nothing to "
            "propose. Give your own with `candidates`, or raise the load with `peak`."
        )
    return [candidate for branch, binds in limiting.items() for candidate in _options_for(branch, binds, system)]


def _options_for(branch: Branch, binds: bool, system: System) -> list[Candidate]:
    name, taken = f"{branch.name}-second", set(system.component_names)
    while name in taken:
        name += "+"
    candidates = [Candidate(name, replace(branch, name=name), "second circuit")]
    if binds:
        candidates.append(Candidate(f"{branch.name}-uprated", branch.uprated(_UPRATING), f"rating × {_UPRATING:g}"))
    return candidates
