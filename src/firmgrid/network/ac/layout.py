"""The fixed data and the working memory of the compiled interior-point method."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.network.ac.blocks import SIDE, Pattern
from firmgrid.network.ac.grid import AcGrid, ComplexArray
from firmgrid.network.ac.problem import HELP_COST, KINDS, SUM_HELP_COST, SUM_KINDS, VOLL_COST, columns_of

ANGLE, VOLTAGE, REAL, REACTIVE = range(SIDE)
NO_BUS = -1


class Terms(NamedTuple):
    """The terms of the sums that count ends, or of those that count controls."""

    node: IntArray  # of the sum
    of: IntArray  # the end, or the control's column
    factor: FloatArray

    @classmethod
    def among(cls, factors: sparse.csr_array, buses: int, places: IntArray) -> "Terms":
        """Return the terms of `factors`, whose columns stand for these ends or controls."""
        found = factors.tocoo()
        return cls(buses + found.row.astype(np.int64), places[found.col], found.data.astype(np.float64))


class Couplings(NamedTuple):
    """Pairs of nodes whose real balances share a control, where one or both are sums."""

    column: IntArray
    block: IntArray
    product: FloatArray  # of what one unit of the control injects at each


class Layout(NamedTuple):
    """The grid as the method sees it, with a column for each variable.

    The first columns are the bus voltages. Each of the others is a control, which injects power at its `bus`.
    The pattern's nodes are the buses and then the sums, and the `bus` of a sum's own controls is its node.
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
    buses: int
    end_terms: Terms
    term_block: IntArray  # [end term, its near or far bus]
    control_terms: Terms
    couplings: Couplings


def lay_out(ac: AcGrid) -> Layout:
    grid, columns, every = ac.grid, columns_of(ac), np.arange(ac.grid.buses)
    buses = {"generation": grid.source_bus, "shed": grid.load_bus, "link": grid.to_bus[grid.is_link]}
    buses |= dict.fromkeys(SUM_KINDS, grid.buses + np.arange(ac.sums.size))
    bus = np.concatenate([buses.get(kind, every) for kind in KINDS])
    from_bus, link_block = np.full((2, len(bus)), NO_BUS)
    from_bus[columns["link"]] = grid.from_bus[grid.is_link]

    end_terms, control_terms = _terms(ac)
    column, one, other, product = _coupled_nodes(control_terms, bus, from_bus)
    pattern, (block, near_block, far_block, coupling_block) = _pattern(
        grid.buses + ac.sums.size,
        (grid.from_bus, grid.to_bus),
        (end_terms.node, ac.near[end_terms.of]),
        (end_terms.node, ac.far[end_terms.of]),
        (one, other),
    )
    link_block[columns["link"]] = block[grid.is_link]
    firsts = [columns[kind].start for kind in ("shunt", "shed", "link", "help_mw")]
    ends = ac.near.copy(), ac.far.copy(), ac.own, ac.mutual, block[ac.ac].repeat(2)
    controls = bus, *_gifts_and_costs(ac, len(bus)), from_bus, link_block
    sums = (
        end_terms,
        np.column_stack([near_block, far_block]),
        control_terms,
        Couplings(column, coupling_block, product),
    )
    return Layout._make([pattern, *ends, *controls, *firsts, grid.buses, *sums])


def _gifts_and_costs(ac: AcGrid, count: int) -> tuple[FloatArray, FloatArray]:
    columns, shed_cost, gives, cost = columns_of(ac), ac.grid.shed_cost, np.zeros((count, 2)), np.zeros(count)
    for kind in ("generation", "shed", "link", "sum", "help_mw", "help_over"):
        gives[columns[kind], 0] = 1
    gives[columns["help_under"], 0] = -1
    for kind, mvar in {"reactive": 1, "shunt": 1, "help_mvar": 1, "help_absorbing": -1}.items():
        gives[columns[kind], 1] = mvar
    gives[columns["shed"], 1] = ac.mvar_per_mw
    cost[columns["shed"]] = 1 + (VOLL_COST * shed_cost if len(shed_cost) else 0)
    cost[columns["help_mw"].start :] = HELP_COST
    cost[columns["help_over"].start :] = SUM_HELP_COST
    return gives, cost


def _terms(ac: AcGrid) -> tuple[Terms, Terms]:
    """Return the terms that count the from ends of AC branches, and those that count sources and links."""
    sums, buses, columns = ac.sums, ac.grid.buses, columns_of(ac)
    on_controls = sparse.hstack([sums.on_sources, sums.on_branches[:, np.flatnonzero(ac.grid.is_link)]], format="csr")
    return (
        Terms.among(sums.on_branches[:, ac.ac], buses, 2 * np.arange(len(ac.ac))),
        Terms.among(on_controls, buses, np.r_[columns["generation"], columns["link"]].astype(np.int64)),
    )


def _coupled_nodes(terms: Terms, bus: IntArray, from_bus: IntArray) -> tuple[IntArray, IntArray, IntArray, FloatArray]:
    """Return the column, the two nodes and the product of each of the `Couplings`."""
    rows: list[tuple[int, int, int, float]] = []
    in_sums: dict[int, list[tuple[int, float]]] = defaultdict(list)
    for node, column, factor in zip(*(x.tolist() for x in terms), strict=True):
        in_sums[column].append((node, -factor))
        injects = [(bus[column], 1.0), (from_bus[column], -1.0), *in_sums[column]]
        rows += [(column, node, other, -factor * mw) for other, mw in injects if other != NO_BUS]
    columns, ones, others = (np.array([row[place] for row in rows], dtype=np.int64) for place in range(3))
    return columns, ones, others, np.array([row[3] for row in rows], dtype=np.float64)


def _pattern(nodes: int, *groups: tuple[IntArray, IntArray]) -> tuple[Pattern, list[IntArray]]:
    """Return the pattern that joins each pair of nodes, and the blocks of each group of pairs."""
    one, other = (np.concatenate(side) for side in zip(*groups, strict=True))
    block, differ = one.copy(), one != other
    pattern, block[differ] = Pattern.of(nodes, one[differ], other[differ])
    return pattern, np.split(block, np.cumsum([len(first) for first, _ in groups])[:-1])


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
    step: FloatArray  # [node, 4]
    scratch: FloatArray
    power_slope: ComplexArray
    hessian: FloatArray
    toll: FloatArray  # what the sums charge for one more unit of each column
    end_toll: FloatArray  # and of real power at each end
    real_power: FloatArray  # at each end

    @classmethod
    def allocate(cls, layout: Layout) -> "Work":
        pattern, columns, ends = layout.pattern, len(layout.bus), len(layout.near)
        shapes: dict[str, tuple[int, ...]] = {
            "dual": (columns, 2),
            "angle": (layout.buses,),
            **dict.fromkeys(("end_toll", "real_power"), (ends,)),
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
