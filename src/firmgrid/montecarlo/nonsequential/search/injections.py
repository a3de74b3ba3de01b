"""A system's loads, units and ratings as linear functions of what is random.

That is the series, the share of each unit that is lost to outages and deratings, and the independent standard normal
variables (the normals) that drive the shared multistate models.
"""

from collections.abc import Iterable

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from firmgrid.generation.joint import JointModels
from firmgrid.model.forecast import FORECAST
from firmgrid.model.in_service import service_profile
from firmgrid.model.limits import limits_of
from firmgrid.model.outages import units_never_up
from firmgrid.model.quantities import BoolArray, FloatArray, IntArray
from firmgrid.model.system import System
from firmgrid.montecarlo.nonsequential.search.searched import SearchedSystem
from firmgrid.montecarlo.nonsequential.search.series import SeriesCache
from firmgrid.montecarlo.nonsequential.search.shared_causes import SharedCauses
from firmgrid.montecarlo.nonsequential.space import StateSpace

_FOLLOWS_DEMAND = 0.7  # a series that is this correlated with the other loads is never low while they are high
_NORMAL_REACH = 2.0, 3.5


class GroupSums:
    """Adds up the columns of a table by group. A column of group -1 is left out."""

    def __init__(self, group: IntArray, groups: int) -> None:
        used = np.flatnonzero(group >= 0)
        order = used[np.argsort(group[used], kind="stable")]
        starts = np.searchsorted(group[order], np.arange(groups + 1))
        self._matrix = sparse.csr_array((np.ones(len(order)), order, starts), shape=(groups, len(group)))

    def __call__(self, table: FloatArray | BoolArray) -> FloatArray:
        return np.ascontiguousarray((self._matrix @ table.T).T)


class Injections:
    """The MW of each load and unit, in terms of the `series` that it follows.

    A load draws load_mw * series + added_mw. A unit gives unit_mw * series * (usual - loss), where `usual` is its
    output with no outage or derating, over its mean output when up. A shared model multiplies the MW of its loads and
    units by a further factor. `is_independent` marks the series that can be low while the system's demand is high.
    """

    def __init__(self, searched: SearchedSystem, space: StateSpace, cache: SeriesCache, *, is_ac: bool) -> None:
        system, grid, absent = (
            searched.evaluator.system,
            searched.evaluator.grid,
            {*searched.evaluator.absent, *units_never_up(searched.evaluator.system)},
        )
        loads, units, self.grid = system.loads, system.units, grid
        followed = [[(x.profile, x.states) for x in rows] for rows in (loads, units)]
        followed.append([(x.profile, None) for x in limits_of(system) if x.profile])
        known = set(system.profiles.names)
        in_service = [(service_profile(x.profile), None) for x in units]
        column = {key: place for place, key in enumerate(dict.fromkeys(key for keys in followed for key in keys))}
        for key in (x for x in in_service if x[0] in known):
            column.setdefault(key, len(column))
        self.series = cache.of(system, list(column))
        self.load_series, self.unit_series, self.rating_series = (_places(x, column) for x in followed)
        self.service_series = _places(in_service, column)  # of a unit whose maintenance may leave an island unformed
        self.by_service_series = GroupSums(self.service_series, len(column))
        self.service_columns = len(units) if is_ac or grid.forms_grid is not None else 0  # of `Prices.service_mw`
        self.shared = SharedCauses(system, space)

        self.profile_columns = system.profiles.factors.shape[1]
        self.load_bus, self.unit_bus = grid.load_bus[: len(loads)], grid.source_bus[grid.units.source]
        self.load_mw, self.added_mw = grid.load_peak_mw * searched.load_factor, np.zeros(len(loads)) + searched.added_mw
        self.can_run = np.array([x.name not in absent for x in units], dtype=np.bool_)
        self.unit_mw = grid.units.capacity_mw * self.can_run
        self.random_unit = _places((x.name for x in units), space.unit_index)
        self.usual, self.mean_loss = _usual_and_mean_loss(space)[:, self.random_unit]

        models = {name: place for place, name in enumerate(space.shared_models) if name in system.shared_models}
        self.load_model, self.unit_model = (_places((x.states for x in rows), models) for rows in (loads, units))
        is_forecast = [not x.is_exchange for x in loads]
        self.load_forecast = np.where(is_forecast, models.get(FORECAST, -1), -1)
        self._lower, self._slopes, self._range = _linear_models(system, space)

        self.at_sources = GroupSums(grid.units.source.astype(np.int64), len(grid.source_bus))
        self.by_random_unit = GroupSums(self.random_unit, len(space.unit_index))
        self.by_series = GroupSums(
            np.concatenate([self.load_series, self.unit_series, self.rating_series]), len(column)
        )
        users = np.concatenate([self.load_model, self.load_forecast, self.unit_model])
        self._by_model = GroupSums(users, len(space.shared_models))

        mean_mw = np.concatenate([self.load_mw, -self.unit_mw * (self.usual - self.mean_loss), 0 * self.rating_series])
        self.net_demand_mw = np.einsum("ij,j", self.series.values, self.by_series(mean_mw[None].astype(float))[0])
        load_mw = np.bincount(self.load_series, np.abs(self.load_mw), len(column)).astype(np.float64)
        follows_rest = self.series.correlation_with_rest(load_mw) > _FOLLOWS_DEMAND
        self.is_independent = self.series.varies & ~follows_rest & (load_mw < load_mw.sum() / 2)

    def most_by_bus(self) -> tuple[FloatArray, FloatArray]:
        """Return the largest load and the largest generation at each bus, in MW."""
        demand_mw, buses = self.demand_mw(np.array([self.series.lowest, self.series.highest])), self.grid.buses
        given_mw = np.append(self.output_mw(self.series.highest) * self.usual, (-demand_mw).max(axis=0).clip(0))
        capacity_mw = np.bincount(np.append(self.unit_bus, self.load_bus), given_mw, buses)
        load_mw = np.bincount(self.load_bus, demand_mw.max(axis=0).clip(0), buses)
        return load_mw.astype(np.float64), capacity_mw.astype(np.float64)

    def demand_mw(self, values: FloatArray) -> FloatArray:
        """Return each load's MW, for each row of values of the series."""
        return values.take(self.load_series, axis=-1) * self.load_mw + self.added_mw

    def output_mw(self, values: FloatArray) -> FloatArray:
        """Return each unit's mean MW when it is up, for each row of values of the series."""
        return values.take(self.unit_series, axis=-1) * self.unit_mw

    def by_normal(self, load_mw: FloatArray, unit_mw: FloatArray) -> FloatArray:
        """Return the derivative of sum(load_mw) - sum(unit_mw) with respect to each normal, for each row."""
        if not len(self._lower):
            return np.zeros((len(load_mw), 0))
        mw = self._by_model(np.hstack([load_mw, load_mw, -unit_mw]))
        return np.einsum("ki,ij->kj", mw * np.where(mw > 0, *self._slopes), self._lower)

    def model_factors(self, normals: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the shared models' factor on each load and on each unit, for each row of values of the normals."""
        own = np.einsum("kj,ij->ki", normals, self._lower)
        factor = np.clip(1 + own * np.where(own > 0, *self._slopes), *self._range)
        factor = np.column_stack([factor, np.ones(len(factor))])
        return factor[:, self.load_model] * factor[:, self.load_forecast], factor[:, self.unit_model]


def _places(keys: Iterable[object], place: dict) -> IntArray:
    return np.array([place.get(key, -1) for key in keys], dtype=np.int64)


def _usual_and_mean_loss(space: StateSpace) -> FloatArray:
    """Return rows of usual output and of mean loss, with a column for each unit with events and a last for others."""
    units, found = space.unit_losses, np.zeros((2, len(space.unit_index) + 1))
    found[0] = 1.0
    for unit in range(len(space.unit_index)):
        mean_loss = 0.0
        for place in range(units.start[unit], units.start[unit + 1]):
            mean_loss += units.probability[place] * (units.loss[place] - mean_loss)
            if space.events[units.event[place]].name.startswith("lull/"):
                found[0, unit] = 1 + mean_loss  # the deratings bring it down to its mean level
        found[1, unit] = mean_loss
    return found


def _linear_models(system: System, space: StateSpace) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Approximate each shared multistate model as 1 + slope * z, where z is its own correlated normal.

    Return the Cholesky factor of their correlations, the slopes for z above and below 0, and the least and greatest
    values. All outputs are relative to the model's mean. A slope is the steepest line from the mean to any output
    level. Each level is placed at the z of its tail probability, clipped to `_NORMAL_REACH`, so that a test can reach a
    low output however rare it is.
    """
    count = len(space.shared_models)
    lower, slopes, reach = np.zeros((count, count)), np.zeros((2, count)), np.ones((2, count))
    if system.shared_models:
        places = [space.shared_models.index(name) for name in system.shared_models]
        lower[np.ix_(places, places)] = JointModels.of(system).lower
        times = np.unique(system.profiles.month_hour)
        for place, model in zip(places, map(system.state_model, system.shared_models), strict=True):
            chance, mean = model.probabilities[times], model.mean_levels[times].mean() or 1.0
            change = np.where(chance > 0, model.levels[times] - model.mean_levels[times, None], 0.0) / abs(mean)
            beyond = np.where(change < 0, chance.cumsum(axis=1), chance[:, ::-1].cumsum(axis=1)[:, ::-1])
            chords = change / np.clip(-ndtri(beyond.clip(1e-300, 0.5)), *_NORMAL_REACH)
            slopes[:, place] = chords.max(axis=1).mean(), -chords.min(axis=1).mean()
            reach[:, place] = 1 + change.min(axis=1).mean(), 1 + change.max(axis=1).mean()
    return lower, slopes, reach
