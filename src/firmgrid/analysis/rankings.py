"""The ranking of branches and interfaces, as the results of `assess` and `elcc` hold it."""

from collections.abc import Sequence

from firmgrid.model.components import Branch
from firmgrid.model.limits import Interface
from firmgrid.montecarlo.estimators.branches import Effect
from firmgrid.results.capacity import BranchValue, InterfaceValue
from firmgrid.results.indices import BranchRisk, InterfaceRisk


def branch_risks(effects: Sequence[Effect]) -> tuple[BranchRisk, ...]:
    return tuple(
        BranchRisk(name=x.name, from_bus=x.from_bus, to_bus=x.to_bus, saved_mwh_per_mw=per_mw, outage_eens_mwh=outages)
        for x, per_mw, outages in effects
        if isinstance(x, Branch)
    )


def interface_risks(effects: Sequence[Effect]) -> tuple[InterfaceRisk, ...] | None:
    risks = [
        InterfaceRisk(name=x.name, from_area=x.from_area, to_area=x.to_area, rank=rank, saved_mwh_per_mw=per_mw)
        for rank, (x, per_mw, _) in enumerate(effects, start=1)
        if isinstance(x, Interface)
    ]
    return tuple(risks) or None


def branch_values(effects: Sequence[Effect]) -> tuple[BranchValue, ...]:
    return tuple(
        BranchValue(name=x.name, from_bus=x.from_bus, to_bus=x.to_bus, gained_mw_per_mw=per_mw, outage_loss_mw=outages)
        for x, per_mw, outages in effects
        if isinstance(x, Branch)
    )


def interface_values(effects: Sequence[Effect]) -> tuple[InterfaceValue, ...] | None:
    values = [
        InterfaceValue(name=x.name, from_area=x.from_area, to_area=x.to_area, rank=rank, gained_mw_per_mw=per_mw)
        for rank, (x, per_mw, _) in enumerate(effects, start=1)
        if isinstance(x, Interface)
    ]
    return tuple(values) or None
