"""The limits that are not a branch's own rating, as weighted sums of branch flows and of the sources' outputs."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from firmgrid.model.errors import InputError
from firmgrid.model.limits import Limit
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.model.system import System
from firmgrid.model.terms import Terms

BRIDGE = 1e-7  # a branch that leaves less than this share of a transfer between its ends to other paths


class Sums(NamedTuple):
    """The terms of some weighted sums, one sum after another."""

    first_term: IntArray  # of each sum, and then the number of terms
    variable: IntArray  # a branch, or the number of branches plus a source
    factor: FloatArray

    @classmethod
    def of(cls, sums: Sequence[Mapping[int, float]]) -> "Sums":
        """From each sum's factors, by variable."""
        return cls(
            first_term=np.cumsum([0, *map(len, sums)], dtype=np.int64),
            variable=np.array([index for terms in sums for index in terms], dtype=np.int64),
            factor=np.array([factor for terms in sums for factor in terms.values()], dtype=np.float64),
        )

    def followed_by(self, more: "Sums") -> "Sums":
        first_term = np.append(self.first_term, self.first_term[-1] + more.first_term[1:])
        return Sums(first_term, np.append(self.variable, more.variable), np.append(self.factor, more.factor))

    def values(self, variables: FloatArray) -> FloatArray:
        """A row of the sums for each row of the variables."""
        shape = len(self.first_term) - 1, variables.shape[1]
        return (sparse.csr_array((self.factor, self.variable, self.first_term), shape) @ variables.T).T


def unit_sources(system: System, unit_bus: IntArray, limits: Sequence[Limit]) -> IntArray:
    """Each unit's source. Units share one if they are at one bus and have the same factor in every limit."""
    factors = [_added(limit.outputs) for limit in limits if limit.outputs]
    keys = [unit_bus, *(np.array([factor.get(unit.name, 0.0) for unit in system.units]) for factor in factors)]
    return np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()


def sums_of(system: System, limits: Sequence[Limit], unit_source: IntArray) -> Sums:
    """These limits' terms. One that is `after_outage` gains a term: the part of that branch's flow that would shift."""
    names = [*(x.name for x in system.branches), *(x.name for x in system.units)]
    numbers = [*range(len(system.branches)), *(len(system.branches) + unit_source).tolist()]
    variable = dict(zip(names, numbers, strict=False))
    # The units of one source have one factor, which counts once. A component that the system lacks gives 0 MW.
    sums = [
        {variable[name]: factor for name, factor in _added(limit.flows + limit.outputs).items() if name in variable}
        for limit in limits
    ]
    flowgates = [(terms, variable[x.after_outage]) for terms, x in zip(sums, limits, strict=True) if x.after_outage]
    if flowgates:
        shifts = _outage_factors(system, np.array([lost for _, lost in flowgates]))
        for (terms, lost), shift in zip(flowgates, shifts, strict=True):
            others = [index for index in terms if index != lost and index < len(shift)]
            terms[lost] = float(sum(terms[index] * shift[index] for index in others))
    return Sums.of(sums)


def _added(terms: Terms) -> dict[str, float]:
    factors: dict[str, float] = {}
    for name, factor in terms:
        factors[name] = factors.get(name, 0.0) + factor
    return factors


def _outage_factors(system: System, lost: IntArray) -> FloatArray:
    """For each lost branch, a row of the share of its flow that each other branch of the intact network picks up.

    Links hold their flows. Nothing is picked up where no other lines join the lost branch's ends.
    """
    ends = np.array([(system.bus_index[x.from_bus], system.bus_index[x.to_bus]) for x in system.branches])
    susceptance_mw = np.array([x.susceptance_mw for x in system.branches])
    at_bus = sparse.eye_array(len(system.buses), format="csr")
    incidence = at_bus[ends[:, 0]] - at_bus[ends[:, 1]]
    lines = abs(incidence[np.flatnonzero(susceptance_mw)])
    island = connected_components(lines.T @ lines, directed=False)[1]
    incidence = incidence[:, np.setdiff1d(np.arange(len(island)), np.unique(island, return_index=True)[1])]
    if not incidence.shape[1]:
        return np.zeros((len(lost), len(ends)))
    per_angle = sparse.csr_array(incidence.multiply(susceptance_mw[:, None]))
    try:
        factors = splu((incidence.T @ per_angle).tocsc(), "MMD_AT_PLUS_A", relax=1)
    except RuntimeError:
        raise InputError(
            "An interface has after_outage, but reactances of opposite sign leave the network's flows undetermined. "
            "Correct x_pu, or write the flow after the outage as terms."
        ) from None
    transfer = (per_angle @ factors.solve(incidence[lost].T.toarray())).T
    elsewhere = 1 - transfer[np.arange(len(lost)), lost]
    has_path = (np.abs(elsewhere) > BRIDGE) & (island[ends[lost, 0]] == island[ends[lost, 1]])
    return transfer / np.where(has_path, elsewhere, np.inf)[:, None]
