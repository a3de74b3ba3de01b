"""Samples the conditions by randomised quasi-Monte Carlo, when correlated models make them too many to list.

Each replicate is one Sobol sequence with its own random shift. The first coordinate picks the step. The second picks
the stress: how far the models' normal variables lie in the direction that most raises demand less supply. Both are
drawn more often where the risk is (importance sampling), and the weights correct for that.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from firmgrid.deadline import in_time
from firmgrid.generation.conditions import Conditions, failing_shared_units
from firmgrid.generation.fleet import chance_out
from firmgrid.generation.joint import JointModels, Ranks
from firmgrid.generation.risk import GenerationRisk
from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.model.system import System

REPLICATES = 32
_BITS = 30
_WIDTH = 1.4  # the standard deviation with which the stress is drawn; any above 1 bounds the weights
_STRESSES = np.linspace(-2, 5, 8)
_UNTILTED_SHARE = 0.1  # of the draws pick their step in proportion to its hours alone


class ConditionSampler:
    """Draws conditions that serve several systems. They differ only in their units, and the first has them all."""

    def __init__(self, systems: Sequence[System], seed: int) -> None:
        self._system = system = systems[0]
        self._seed, self._joint, self._kinds = seed, JointModels.of(system), Conditions.of_step_kinds(system)
        self._rotation = _turning_first_axis_to(self._joint.stress(system, system.peak_step))
        risk_shares = np.mean([self._risk_shares(x) for x in systems], axis=0)
        self._shift = float(np.clip(risk_shares.sum(axis=0) @ _STRESSES, 0, 2.5))
        step_risk, daily = risk_shares.sum(axis=1), (self._kinds.days > 0) / np.count_nonzero(self._kinds.days)
        parts = [(0.5, step_risk), (0.35, np.sqrt(step_risk * self._kinds.hours)), (0.05, daily)]
        chances = np.sum(
            [share * x / x.sum() for share, x in [*parts, (_UNTILTED_SHARE, self._kinds.hours)] if x.any()], 0
        )
        risk_per_h = step_risk / np.where(self._kinds.hours > 0, self._kinds.hours, 1.0)
        self._order = np.argsort(-risk_per_h.round(15), kind="stable")
        self._chances = chances[self._order] / chances.sum()

    @property
    def most_rows(self) -> int:
        return 2 ** int(np.clip(np.log2(2**26 / len(self._rotation)), 15, 21))

    def draw(self, rows: int) -> Conditions:
        """Draw `rows` conditions, which must be a power of two."""
        from scipy.stats import qmc

        units, rng = failing_shared_units(self._system), np.random.default_rng([self._seed, 0x411])
        axes = 1 + len(self._rotation) + len(units)
        net = (qmc.Sobol(axes, bits=_BITS, seed=rng).random(rows // REPLICATES) * 2**_BITS).astype(np.int64)
        rates = np.array([chance_out(self._system, unit)[self._kinds.step] for unit in units])
        rates = rates.reshape(len(units), len(self._order)).T[self._order]
        runs = []
        for shift in in_time(rng.integers(2**_BITS, size=(REPLICATES, axes))):
            draws = ((net ^ shift) + 0.5) / 2**_BITS
            place = np.searchsorted(self._chances.cumsum()[:-1], draws[:, 0])
            rate = rates[place]
            raised = np.maximum(rate, min(0.1, 0.5 / max(len(units), 1)))
            normals, is_up = ndtri(draws[:, 1 : 1 + len(self._rotation)]), draws[:, 1 + len(self._rotation) :] >= raised
            along = self._shift + _WIDTH * normals[:, 0]
            weight = _WIDTH * np.exp((normals[:, 0] ** 2 - along**2) / 2) / self._chances[place] / rows
            weight *= np.where(is_up, (1 - rate) / np.maximum(1 - raised, 1e-300), rate / raised).prod(axis=1)
            normals[:, 0], kind = along, self._order[place]
            runs.append((kind, weight, self._ranks(kind, np.einsum("ij,jk", normals, self._rotation)), is_up))
        kind, weight, ranks, is_up = map(np.concatenate, zip(*runs, strict=True))
        return Conditions(
            step=self._kinds.step[kind],
            hours=self._kinds.hours[kind] * weight,
            days=self._kinds.days[kind] * weight,
            rank=dict(zip(self._system.shared_models, np.ascontiguousarray(ranks.T), strict=True)),
            is_up=dict(zip((unit.name for unit in units), np.ascontiguousarray(is_up.T), strict=True)),
            replicates=REPLICATES,
        )

    def _ranks(self, kind: IntArray, normals: FloatArray) -> Ranks:
        return self._joint.ranks(self._system.profiles.month_hour[self._kinds.step[kind]], normals)

    def _risk_shares(self, system: System) -> FloatArray:
        """Estimate the share of EENS at each kind of step and each stress, with the other normal variables at 0."""
        kinds = len(self._kinds.step)
        kind, stress = np.arange(kinds).repeat(len(_STRESSES)), np.tile(_STRESSES, kinds)
        ranks = self._ranks(kind, np.outer(stress, self._rotation[0]))
        hours = self._kinds.hours[kind] * np.exp(-(stress**2) / 2)
        rank = dict(zip(self._system.shared_models, ranks.T, strict=True))
        risk = GenerationRisk(system, Conditions(self._kinds.step[kind], hours, hours, rank))
        risk_shares = hours * risk.by_row("eens", risk.demand_mw, hours)
        return risk_shares.reshape(-1, len(_STRESSES)) / (risk_shares.sum() or 1.0)


class EvenSampler(ConditionSampler):
    """Draws conditions for production cost, in which every hour counts and not only those at risk."""

    def _risk_shares(self, system: System) -> FloatArray:
        return np.outer(self._kinds.hours / self._kinds.hours.sum(), _STRESSES == 0)


def _turning_first_axis_to(direction: FloatArray) -> FloatArray:
    """Return a symmetric orthogonal matrix whose first row is this unit vector (a Householder reflection)."""
    identity = np.eye(len(direction))
    normal = identity[0] - direction
    if not direction.any() or normal @ normal < 1e-12:
        return identity
    return identity - 2 * np.outer(normal, normal) / (normal @ normal)
