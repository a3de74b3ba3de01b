"""The fixed data and the working memory of the compiled interior-point method."""

from typing import NamedTuple

import numpy as np

from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.network.ac.blocks import SIDE, Pattern
from firmgrid.network.ac.grid import AcGrid, ComplexArray
from firmgrid.network.ac.problem import HELP_COST, KINDS, VOLL_COST, columns_of

ANGLE, VOLTAGE, REAL, REACTIVE = range(SIDE)
NO_BUS = -1


class Layout(NamedTuple):
    """The grid as the method sees it, with a column for each variable.

    The first columns are the bus voltages. Each of the others is a control, which injects power at its `bus`.
    """

    pattern: Pattern
    near: IntArray
    far: IntArray
    own: ComplexArray
    mutual: ComplexArray
    end_block: IntArray
    bus: IntArray
    gives: FloatArray  # injection for each unit of a column [column, real or reactive]; a shunt's is also × V²
    cost: FloatArray
    from_bus: IntArray  # for a link, the bus that it takes power from; otherwise NO_BUS
    link_block: IntArray
    first_shunt: int  # this and the rest are where each kind of column begins
    first_shed: int
    first_link: int
    first_help: int


def lay_out(ac: AcGrid) -> Layout:
    grid, columns, every = ac.grid, columns_of(ac), np.arange(ac.grid.buses)
    pattern, block = Pattern.of(grid.buses, grid.from_bus, grid.to_bus)
    buses = {"generation": grid.source_bus, "shed": grid.load_bus, "link": grid.to_bus[grid.is_link]}
    bus = np.concatenate([buses.get(kind, every) for kind in KINDS])
    gives, cost, (from_bus, link_block) = np.zeros((len(bus), 2)), np.zeros(len(bus)), np.full((2, len(bus)), NO_BUS)
    for kind in ("generation", "shed", "link", "help_mw"):
        gives[columns[kind], 0] = 1
    for kind, mvar in {"reactive": 1, "shunt": 1, "help_mvar": 1, "help_absorbing": -1}.items():
        gives[columns[kind], 1] = mvar
    gives[columns["shed"], 1] = ac.mvar_per_mw
    cost[columns["shed"]] = 1 + (VOLL_COST * grid.shed_cost if len(grid.shed_cost) else 0)
    cost[columns["help_mw"].start :] = HELP_COST
    from_bus[columns["link"]], link_block[columns["link"]] = grid.from_bus[grid.is_link], block[grid.is_link]
    firsts = (columns[kind].start for kind in ("shunt", "shed", "link", "help_mw"))
    ends = ac.near.copy(), ac.far.copy(), ac.own, ac.mutual, block[ac.ac].repeat(2)
    return Layout(pattern, *ends, bus, gives, cost, from_bus, link_block, *firsts)


class Work(NamedTuple):
    """The point that the method has reached in one state, and its next step."""

    lower: FloatArray
    upper: FloatArray
    cost: FloatArray
    curvature: FloatArray
    x: FloatArray
    dx: FloatArray
    dual: FloatArray  # [column, lower or upper bound]
    pull: FloatArray  # the first derivative of the barrier problem's objective, for each column
    stiffness: FloatArray  # its second derivative
    angle: FloatArray
    price: FloatArray
    excess: FloatArray  # [end, apparent or real], above 0 where a limit is broken
    slack: FloatArray  # [end, apparent or real, the room below the limit or the penalised overload]
    limit_dual: FloatArray  # of each slack. The two add up to the price of overload
    limit_step: FloatArray  # the step of the first of those two duals
    slope: FloatArray  # the derivatives of each excess by the angle and voltage at the near end, then at the far end
    blocks: FloatArray
    step: FloatArray  # [bus, 4]
    scratch: FloatArray
    power_slope: ComplexArray
    hessian: FloatArray

    @classmethod
    def allocate(cls, layout: Layout) -> "Work":
        pattern, columns, ends = layout.pattern, len(layout.bus), len(layout.near)
        shapes: dict[str, tuple[int, ...]] = {
            "dual": (columns, 2),
            "angle": (len(pattern.order),),
            "price": (len(pattern.order), 2),
            **dict.fromkeys(("excess", "limit_step"), (ends, 2)),
            **dict.fromkeys(("slack", "limit_dual"), (ends, 2, 2)),
            "slope": (ends, 2, SIDE),
            "blocks": (len(pattern.row), SIDE, SIDE),
            "step": (len(pattern.order), SIDE),
            "scratch": (SIDE, 1 + SIDE * int(np.diff(pattern.first_block).max())),
            "hessian": (SIDE, SIDE),
        }
        work = cls._make(np.zeros(shapes.get(name, (columns,))) for name in cls._fields)
        return work._replace(power_slope=np.zeros(SIDE, dtype=np.complex128))
