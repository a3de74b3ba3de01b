"""A system's shared multistate models, drawn together through their Gaussian copula (Mosadeghy 2015)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from firmgrid.jit import compiled
from firmgrid.model.copula import cholesky
from firmgrid.model.forecast import FORECAST
from firmgrid.model.multistate import MONTH_HOURS
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.model.system import System

Ranks = NDArray[np.uint16]


class JointModels(NamedTuple):
    """The shared models as arrays, whose first axis runs over `System.shared_models`.

    `lower` is the Cholesky factor that turns independent standard normal variables into correlated ones. A model is at
    the first output level whose `edge` its own variable does not exceed. The index of that level is its rank.
    """

    lower: FloatArray
    edge: FloatArray  # [model, month and hour, rank]
    level: FloatArray  # the output levels, in the same shape

    @classmethod
    def of(cls, system: System) -> "JointModels":
        models = [system.state_model(name) for name in system.shared_models]
        shape = len(models), MONTH_HOURS, max((model.levels.shape[1] for model in models), default=1)
        level, cumulative = np.zeros(shape), np.ones(shape)
        for index, model in enumerate(models):
            running = model.probabilities.cumsum(axis=1)
            level[index, :, : running.shape[1]] = model.levels
            cumulative[index, :, : running.shape[1]] = running / running[:, -1:]
        return cls(cholesky(system.shared_correlations()), ndtri(cumulative), level)

    def ranks(self, month_hour: IntArray, normals: FloatArray) -> Ranks:
        """Return each model's rank in each state, from a row of independent normal variables for each state."""
        return _ranks(self.lower, self.edge, np.array(month_hour), np.ascontiguousarray(normals))

    def levels(self, month_hour: IntArray, normals: FloatArray) -> FloatArray:
        """Return each model's output level in each state, from the same arguments as `ranks`."""
        if not len(self.level):
            return normals
        return self.level[np.arange(len(self.level)), month_hour[:, None], self.ranks(month_hour, normals)]

    def stress(self, system: System, step: int, *, of_supply: bool = True) -> FloatArray:
        """Return the direction in which the independent normal variables most raise demand less supply in a step.

        It is a unit vector, or 0 if they have no effect. Without `of_supply`, only demand counts.
        """
        profiles, mw = system.profiles, dict.fromkeys(system.shared_models, 0.0)
        users = [(x.states, x.profile, x.peak_mw) for x in system.loads]
        users += [(x.states, x.profile, -x.capacity_mw * (1 - x.outage_rate)) for x in system.units if of_supply]
        for states, profile, size_mw in users:
            if states in mw:
                mw[states] += size_mw * profiles.factors[step, profiles.columns([profile])[0]]
        if FORECAST in mw:
            mw[FORECAST] = system.mean_demand_mw[step]
        spread = [np.sqrt(system.state_model(name).level_variances[profiles.month_hour[step]]) for name in mw]
        direction = np.einsum("i,ij", np.multiply(list(mw.values()), spread), self.lower)
        return direction / (np.linalg.norm(direction) or 1.0)


@compiled
def _ranks(lower: FloatArray, edge: FloatArray, month_hour: IntArray, normals: FloatArray) -> Ranks:
    ranks = np.empty(normals.shape, dtype=np.uint16)
    for state in range(len(normals)):
        for model in range(len(lower)):
            normal, rank = 0.0, 0
            for other in range(model + 1):
                normal += lower[model, other] * normals[state, other]
            for level in range(edge.shape[2]):
                rank += edge[model, month_hour[state], level] < normal
            ranks[state, model] = rank
    return ranks
