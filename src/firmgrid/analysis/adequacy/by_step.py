"""What `by_step` adds to an assessment: risk, flows, binding limits and stored energy, in each step."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from firmgrid.generation.conditions import listed_conditions
from firmgrid.generation.risk import GenerationRisk, Metric
from firmgrid.model.estimate import Estimate
from firmgrid.model.quantities import FloatArray
from firmgrid.model.system import System
from firmgrid.montecarlo.estimators.base import Estimator
from firmgrid.montecarlo.estimators.risk import SystemRisk
from firmgrid.montecarlo.estimators.step_dispatch import StepDispatch
from firmgrid.montecarlo.estimators.step_risk import BindingLimits, Pair, StepRisk
from firmgrid.montecarlo.figures import Means
from firmgrid.results.by_step import BindingLimit, ByStep, MeanFlow, StepRiskRow, StepTable
from firmgrid.results.indices import Indices

_LISTED_STEPS = 10
_FLOWS = (
    "Many dispatches shed equally little. Flows are those of one in which each area serves itself first, so they show "
    "what adequacy needs, and not what a market would trade."
)
_UNREACHED = (
    "Steps that no simulated year reached have no value: their weather year has no weight, or `years` is small."
)

Risks = tuple[Pair, Pair]
"""LOLP, and the expected MW unserved."""


def can_convolve_each_step(system: System) -> bool:
    """False if too many multistate models are correlated for the convolution to list their levels."""
    return listed_conditions(replace(system, weather_years=())) is not None


def convolved_risks(system: System, hl1: Indices) -> Risks | None:
    """Return HLI in each step. Where totals were pooled, a step is taken to be as far out as `hl1`, in proportion."""
    system = replace(system, weather_years=())  # a step's own risk does not depend on what it counts for
    if (conditions := listed_conditions(system)) is None:
        return None
    risk = GenerationRisk(system, conditions)
    kind = system.step_kinds() if system.shared_models else np.arange(system.profiles.steps)

    def by_step(metric: Metric, index: Estimate) -> Pair:
        parts = conditions.hours * risk.by_row(metric, risk.demand_mw), conditions.hours
        total, hours = (np.bincount(kind[conditions.step], part) for part in parts)
        values = (total / hours)[kind, None]
        return values, values * (index.se / (index.value or 1.0))

    return by_step("lole", hl1.lole_h), by_step("eens", hl1.eens_mwh)


def convolved_only(system: System, risks: Risks) -> ByStep:
    """Return the results by step of HLI alone."""
    return _with_risks(system, {1: risks})


class StepEstimators:
    """The estimators that `by_step` adds to simulated years. `hl1` is HLI in each step, if that is known exactly."""

    def __init__(self, risks: Mapping[int, SystemRisk], hl1: Risks | None) -> None:
        top, self._hl1 = risks[max(risks)], hl1
        self._system = top.excess.system
        sampled = {level: risk for level, risk in risks.items() if level == 2 or hl1 is None}
        self._risks = {level: StepRisk(risk, beyond_hl1=hl1 is not None) for level, risk in sampled.items()}
        self._binding = BindingLimits(top) if self._system.branches else None
        dispatch = StepDispatch(top)
        self._dispatch = dispatch if dispatch.paths or dispatch.stores else None
        self.all: list[Estimator] = [x for x in (*self._risks.values(), self._binding, self._dispatch) if x]

    def results(self, means: Means) -> tuple[ByStep, tuple[str, ...]]:
        """Return the results, and notes on them."""
        levels = {level: estimator.lolp_and_edns(means) for level, estimator in self._risks.items()}
        by_area: dict[str, StepTable] = {}
        if 2 in levels and (areas := tuple(self._risks[2].areas)):
            for name, (values, errors) in zip(("lolp", "edns"), levels[2], strict=True):
                by_area[f"area_{name}_by_step"] = StepTable(areas, values[:, 1:], errors[:, 1:])
        if self._hl1 is not None:
            levels = {1: self._hl1} | {level: _added(self._hl1, excess) for level, excess in levels.items()}
        found = _with_risks(self._system, levels)
        found = self._with_dispatch(self._with_binding(_with_tables(found, **by_area), means), means)
        is_unreached = any(np.isnan(table.values).any() for table in found.tables.values())
        return found, tuple(note for note, applies in ((_FLOWS, found.flows), (_UNREACHED, is_unreached)) if applies)

    def _with_binding(self, found: ByStep, means: Means) -> ByStep:
        if self._binding is None:
            return found
        system, hours = self._system, self._binding.hours(means)
        limits = [*((x.name, "branch") for x in system.branches), *((x.name, "interface") for x in system.interfaces)]
        seen = sorted((index for index, x in enumerate(hours) if x.value), key=lambda index: -hours[index].value)
        rows = tuple(BindingLimit(name=limits[x][0], kind=limits[x][1], binding_h=hours[x]) for x in seen)
        table = StepTable(_distinct(limits[x] for x in seen), *self._binding.chances(means, np.array(seen, np.int64)))
        return _with_tables(replace(found, binding=rows), binding_by_step=table)

    def _with_dispatch(self, found: ByStep, means: Means) -> ByStep:
        if (dispatch := self._dispatch) is None:
            return found
        (flows, energies), found = (
            dispatch.flows_and_energies(means),
            replace(found, dispatch_years=dispatch.years(means)),
        )
        if dispatch.paths:
            pairs = zip(dispatch.paths, dispatch.mean_flows_mw(means), strict=True)
            found = replace(found, flows=tuple(MeanFlow(name=x.name, kind=x.kind, flow_mw=mw) for x, mw in pairs))
            names = _distinct((x.name, x.kind) for x in dispatch.paths)
            found = _with_tables(found, flows_by_step=StepTable(names, *flows))
        if dispatch.stores:
            names = _distinct((name, "reservoir") for name in dispatch.stores)
            found = _with_tables(found, energy_by_step=StepTable(names, *energies))
        return found


def _with_tables(found: ByStep, **tables: StepTable) -> ByStep:
    return replace(found, tables={**found.tables, **tables})


def _added(hl1: Risks, excess: Risks) -> Risks:
    """Add what the network sheds to exact HLI. A sampled chance can carry the sum past 1."""
    lolp, edns = (
        (known + values[:, :1], np.hypot(known_se, errors[:, :1]))
        for (known, known_se), (values, errors) in zip(hl1, excess, strict=True)
    )
    return (np.minimum(lolp[0], 1.0), lolp[1]), edns


def _with_risks(system: System, levels: Mapping[int, Risks]) -> ByStep:
    """Start the results with the system's own risk, which is the first column of each level's."""
    columns = {
        f"hl{level}_{index}": pair
        for level in sorted(levels)
        for index, pair in zip(("lolp", "edns_mw"), levels[level], strict=True)
    }
    values, errors = (np.column_stack([pair[side][:, 0] for pair in columns.values()]) for side in (0, 1))
    times = tuple(np.char.replace(np.datetime_as_string(system.profiles.times, "m"), "T", " ").tolist())
    riskiest = tuple(
        StepRiskRow(
            step=step,
            time=times[step],
            lolp=Estimate(float(values[step, -2]), float(errors[step, -2])),
            edns_mw=Estimate(float(values[step, -1]), float(errors[step, -1])),
        )
        for step in _largest(values[:, -1])
    )
    return ByStep(riskiest_steps=riskiest, times=times, tables={"steps": StepTable(tuple(columns), values, errors)})


def _largest(values: FloatArray) -> list[int]:
    return [step for step in np.argsort(-values, kind="stable")[:_LISTED_STEPS].tolist() if values[step] > 0]


def _distinct(named: Iterable[tuple[str, str]]) -> tuple[str, ...]:
    """Return the names, with its kind after any that is taken already."""
    names: dict[str, None] = {}
    for name, kind in named:
        names[f"{name} ({kind})" if name in names else name] = None
    return tuple(names)
