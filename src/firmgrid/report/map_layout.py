"""Where each bus stands on a map: at its coordinates, or else where a layout of the graph puts it."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.model.system import System

_PIVOTS = 150
_ROUNDS = 120


def branch_ends(system: System) -> IntArray:
    ends = [(system.bus_index[x.from_bus], system.bus_index[x.to_bus]) for x in system.branches]
    return np.array(ends, dtype=np.int64).reshape(-1, 2)


def bus_positions(system: System) -> tuple[FloatArray, str]:
    """Return a row of x and y for each bus, and a sentence on where they came from."""
    given = np.array([(bus.x, bus.y) for bus in system.buses], dtype=np.float64)
    ends, count = branch_ends(system), len(given)
    joined = sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(count, count))
    graph = ((joined + joined.T) > 0).astype(np.float64)
    lacking = np.isnan(given.sum(axis=1))
    if 2 * lacking.sum() > count or not np.ptp(given[~lacking], axis=0).any():
        return _laid_out(graph), "The layout is computed from the branches, and is not geographic."
    if not lacking.any():
        return given, "Buses stand at their coordinates."
    note = f"Buses stand at their coordinates, but for {lacking.sum():,} with none, which are put by their neighbours."
    return _completed(given, lacking, graph), note


def _completed(given: FloatArray, lacking: BoolArray, graph: sparse.csr_array) -> FloatArray:
    positions = np.where(lacking[:, None], given[~lacking].mean(axis=0), given)
    degrees = graph.sum(axis=1)[:, None]
    for _ in range(_ROUNDS):
        positions[lacking] = ((graph @ positions + positions) / (degrees + 1))[lacking]
    turns = np.flatnonzero(lacking)  # so that none hides its only neighbour
    positions[lacking] += 0.02 * np.ptp(positions, axis=0).max() * np.column_stack([np.cos(turns), np.sin(turns)])
    return positions


def _laid_out(graph: sparse.csr_array) -> FloatArray:
    """Lay out each island by itself, and then put them side by side in rows, largest first."""
    _, island = csgraph.connected_components(graph, directed=False)
    members = sorted((np.flatnonzero(island == x) for x in range(island.max() + 1)), key=len, reverse=True)
    shapes = [_island_layout(graph[at][:, at]) for at in members]
    sizes = np.array([np.ptp(shape, axis=0) for shape in shapes])
    gap = 1 + 0.05 * sizes.max()
    width = max(sizes[:, 0].max(), 1.3 * np.sqrt((sizes + gap).prod(axis=1).sum()))
    positions, left, top, row_height = np.zeros((len(island), 2)), 0.0, 0.0, 0.0
    for at, shape, size in zip(members, shapes, sizes, strict=True):
        if left + size[0] > width:
            left, top, row_height = 0.0, top - row_height - gap, 0.0
        positions[at] = shape - (shape[:, 0].min(), shape[:, 1].max()) + (left, top)
        left, row_height = left + size[0] + gap, max(row_height, size[1])
    return positions


def _island_layout(graph: sparse.csr_array) -> FloatArray:
    """Place buses so that their distances follow the number of branches (hops) between them.

    Pivot multidimensional scaling gives a start, stress majorisation refines it, and it is turned to fit the page.
    """
    count = graph.shape[0]
    if count < 3:
        return np.column_stack([np.arange(count), np.zeros(count)])
    pivots, hops = _pivot_hops(graph)
    centred = hops**2 - (hops**2).mean(axis=0)
    vectors, strengths, _ = np.linalg.svd(centred - centred.mean(axis=1, keepdims=True), full_matrices=False)
    start = vectors[:, :2] * np.sqrt(strengths[:2])
    start *= hops.max() / np.ptp(start[:, 0])
    start += np.random.default_rng(0).normal(0, 0.1, start.shape)  # parts the buses that hops cannot tell apart
    positions = _majorised(start @ (1, 1j), graph, pivots, hops)
    positions -= positions.mean()
    positions *= np.exp(-0.5j * np.angle((positions**2).sum()))
    return np.column_stack([positions.real, positions.imag])


def _pivot_hops(graph: sparse.csr_array) -> tuple[IntArray, FloatArray]:
    """Return pivots, which are buses that lie far from one another, and a column of hops from each."""
    pivots, columns, nearest = [], [], np.full(graph.shape[0], np.inf)
    for _ in range(min(_PIVOTS, graph.shape[0])):
        pivots.append(int(nearest.argmax()))
        columns.append(csgraph.dijkstra(graph, indices=pivots[-1], unweighted=True))
        nearest = np.minimum(nearest, columns[-1])
    return np.array(pivots), np.column_stack(columns)


def _majorised(positions: np.ndarray, graph: sparse.csr_array, pivots: IntArray, hops: FloatArray) -> np.ndarray:
    """Improve a layout by stress majorisation. Points are complex numbers.

    In each round, a bus moves so that its distances to the pivots, and to the buses within two hops, better match the
    hops between them.
    """
    count = len(positions)
    near = sparse.coo_array(2 * ((graph @ graph + graph) > 0) - graph)
    bus = np.append(near.row, np.repeat(np.arange(count), len(pivots)))
    other = np.append(near.col, np.tile(pivots, count))
    wanted = np.append(near.data, hops)
    stands_for = np.append(np.ones(near.nnz), np.clip(hops / 2, 1, count / len(pivots)))  # a far pivot stands for many
    bus, other, wanted, stands_for = (x[bus != other] for x in (bus, other, wanted, stands_for))
    weights = stands_for / wanted**2
    weights /= np.bincount(bus, weights)[bus]
    mean_by_bus = sparse.csr_array((weights, (bus, np.arange(len(bus)))))
    for _ in range(_ROUNDS):
        anchors = positions[other]
        apart = positions[bus] - anchors
        positions = mean_by_bus @ (anchors + apart * (wanted / np.maximum(np.abs(apart), 1e-9)))
    return positions
