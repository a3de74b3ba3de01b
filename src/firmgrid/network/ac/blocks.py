"""Solves a sparse symmetric system made of 4 × 4 blocks: one for each bus, and one for each pair of joined buses.

The four unknowns of a bus are its angle, its voltage, and the prices of its real and reactive balances. Pivoting within
a bus's own block is enough, so the order of elimination and the fill-in are worked out once for a grid.
"""

import heapq
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from firmgrid.jit import inlined
from firmgrid.model.quantities import FloatArray, IntArray

SIDE = 4


class Pattern(NamedTuple):
    """Which blocks exist, and the order in which buses are eliminated.

    The first blocks are on the diagonal, one for each bus. Each later block lies in a `row` whose bus is eliminated
    after the bus of its column.
    """

    order: IntArray  # the buses, in order of elimination
    place: IntArray  # of each bus in the order
    first_block: IntArray  # of the column at each place
    row: IntArray  # of each block
    first_update: IntArray  # of the column at each place
    update: IntArray  # two blocks of a column, and the one that their product changes

    @classmethod
    def of(cls, buses: int, one: IntArray, other: IntArray) -> tuple["Pattern", IntArray]:
        """Return the pattern for these pairs of joined buses, and the block of each pair."""
        order, columns = _least_degree_first(buses, one, other)
        place = np.argsort(order)
        columns = [sorted(column, key=place.__getitem__) for column in columns]
        pairs = [(row, bus) for bus, column in zip(order, columns, strict=True) for row in column]
        block = {(bus, bus): bus for bus in range(buses)} | {pair: buses + index for index, pair in enumerate(pairs)}
        updates = [
            [
                (block[late, bus], block[early, bus], block[late, early])
                for early, late in combinations_with_replacement(column, 2)
            ]
            for bus, column in zip(order, columns, strict=True)
        ]
        pattern = cls(
            order=np.array(order, dtype=np.int64),
            place=place,
            first_block=buses + np.cumsum([0, *map(len, columns)]),
            row=np.array([row for row, _ in block], dtype=np.int64),
            first_update=np.cumsum([0, *map(len, updates)]),
            update=np.array([x for column in updates for x in column], dtype=np.int64).reshape(-1, 3),
        )
        ends = zip(one.tolist(), other.tolist(), strict=True)
        return pattern, np.array([block.get((a, b)) or block[b, a] for a, b in ends], dtype=np.int64)


def _least_degree_first(buses: int, one: IntArray, other: IntArray) -> tuple[list[int], list[list[int]]]:
    """Return a minimum-degree order of elimination, and the neighbours that each bus has when its turn comes."""
    left: dict[int, set[int]] = {bus: set() for bus in range(buses)}
    for a, b in zip(one.tolist(), other.tolist(), strict=True):
        left[a].add(b)
        left[b].add(a)
    waiting, order, columns = sorted((len(near), bus) for bus, near in left.items()), [], []
    while waiting:
        degree, bus = heapq.heappop(waiting)
        if bus in left and degree == len(left[bus]):
            order.append(bus)
            columns.append(list(near := left.pop(bus)))
            for neighbour in near:
                left[neighbour] = (left[neighbour] | near) - {bus, neighbour}
                heapq.heappush(waiting, (len(left[neighbour]), neighbour))
    return order, columns


@inlined
def _solve_pivot(pivot: FloatArray, right: FloatArray, columns: int) -> None:
    """Replace the first columns of `right` by the pivot's inverse times them, by Gaussian elimination."""
    for step in range(SIDE):
        best = step
        for row in range(step + 1, SIDE):
            best = row if abs(pivot[row, step]) > abs(pivot[best, step]) else best
        for column in range(SIDE):
            pivot[step, column], pivot[best, column] = pivot[best, column], pivot[step, column]
        for column in range(columns):
            right[step, column], right[best, column] = right[best, column], right[step, column]
        for row in range(step + 1, SIDE):
            factor = pivot[row, step] / pivot[step, step]
            for column in range(SIDE):
                pivot[row, column] -= factor * pivot[step, column]
            for column in range(columns):
                right[row, column] -= factor * right[step, column]
    for step in range(SIDE - 1, -1, -1):
        scale = 1 / pivot[step, step]
        for column in range(columns):
            total = right[step, column]
            for later in range(step + 1, SIDE):
                total -= pivot[step, later] * right[later, column]
            right[step, column] = total * scale


@inlined
def solve(pattern: Pattern, blocks: FloatArray, x: FloatArray, scratch: FloatArray) -> None:
    """Turn the right-hand side `x` [bus, 4] into the solution, in place. The blocks are overwritten."""
    for place in range(len(pattern.order)):
        bus, first, stop = pattern.order[place], pattern.first_block[place], pattern.first_block[place + 1]
        for i in range(SIDE):
            scratch[i, 0] = x[bus, i]
            for block in range(first, stop):
                for j in range(SIDE):
                    scratch[i, 1 + SIDE * (block - first) + j] = blocks[block, j, i]
        _solve_pivot(blocks[bus], scratch, 1 + SIDE * (stop - first))
        for index in range(pattern.first_update[place], pattern.first_update[place + 1]):
            late, target = pattern.update[index, 0], pattern.update[index, 2]
            early = 1 + SIDE * (pattern.update[index, 1] - first)
            for i in range(SIDE):
                for j in range(SIDE):
                    total = 0.0
                    for k in range(SIDE):
                        total += blocks[late, i, k] * scratch[k, early + j]
                    blocks[target, i, j] -= total
        for i in range(SIDE):
            x[bus, i] = scratch[i, 0]
        for block in range(first, stop):
            for i in range(SIDE):
                for k in range(SIDE):
                    x[pattern.row[block], i] -= blocks[block, i, k] * scratch[k, 0]
                    blocks[block, i, k] = scratch[k, 1 + SIDE * (block - first) + i]
    for place in range(len(pattern.order) - 1, -1, -1):
        for block in range(pattern.first_block[place], pattern.first_block[place + 1]):
            for i in range(SIDE):
                for k in range(SIDE):
                    x[pattern.order[place], k] -= blocks[block, i, k] * x[pattern.row[block], i]
