"""Enters the limits on sums in the equations of a Newton step.

Each sum is one more node of the sparse system. Its real balance says that the terms add up to a control, which the
limit bounds. The node's price is then the limit's, and each term pays that price times its factor, as a toll.
"""

from firmgrid.jit import inlined
from firmgrid.model.quantities import BoolArray, FloatArray
from firmgrid.network.ac.blocks import SIDE
from firmgrid.network.ac.layout import REAL, Layout, Terms, Work
from firmgrid.network.ac.newton import add_pair, is_free


@inlined
def set_tolls(layout: Layout, work: Work) -> None:
    _set_tolls(layout.end_terms, work, work.end_toll)
    _set_tolls(layout.control_terms, work, work.toll)


@inlined
def _set_tolls(terms: Terms, work: Work, toll: FloatArray) -> None:
    for term in range(len(terms.node)):
        toll[terms.of[term]] = 0.0
    for term in range(len(terms.node)):
        toll[terms.of[term]] += terms.factor[term] * work.price[terms.node[term], 0]


@inlined
def add_terms(layout: Layout, work: Work, in_service: BoolArray) -> None:
    """Enter each term in its sum's balance, once the ends have been entered."""
    ends, controls = layout.end_terms, layout.control_terms
    for term in range(len(ends.node)):
        end, node, factor = ends.of[term], ends.node[term], ends.factor[term]
        if in_service[end]:
            work.step[node, REAL] -= factor * work.real_power[end]
            for i in range(SIDE):
                bus, block = layout.near[end] if i < 2 else layout.far[end], layout.term_block[term, i // 2]
                add_pair(layout, work, block, node, REAL, bus, i % 2, factor * work.slope[end, 1, i])
    for term in range(len(controls.node)):
        work.step[controls.node[term], REAL] -= controls.factor[term] * work.x[controls.of[term]]


@inlined
def eliminate_terms(layout: Layout, work: Work) -> None:
    """Complete the elimination of the controls that are terms, which joins each sum to their other nodes."""
    terms, couplings = layout.control_terms, layout.couplings
    for term in range(len(terms.node)):
        column = terms.of[term]
        if is_free(work, column):
            work.step[terms.node[term], REAL] += terms.factor[term] * work.pull[column] / work.stiffness[column]
    for pair in range(len(couplings.block)):
        column = couplings.column[pair]
        if is_free(work, column):
            work.blocks[couplings.block[pair], REAL, REAL] -= couplings.product[pair] / work.stiffness[column]


@inlined
def add_toll_steps(layout: Layout, work: Work) -> None:
    """Once the equations are solved, add the step of each toll to the pull on its control."""
    terms = layout.control_terms
    for term in range(len(terms.node)):
        work.pull[terms.of[term]] += terms.factor[term] * work.step[terms.node[term], REAL]
