"""Meshed grids that hide one rare way to fail, with true figures that share no code with the package.

A grid is a mesh, a spur, and a pocket behind a few infeeds. The spur and a shortage of generation are the easy risk.
The pocket holds the trap. The grid is built so that the shed in a state has a closed form:

- The mesh's core is two closed tours of its buses, so no fewer than four outages can cut it. Those cuts are left out:
  they are worth about a millionth of EENS. Buses tapped on by two or three lines are counted.
- Mesh ratings exceed the total demand, which no DC flow can.
- A pocket of several buses is meshed in the same way, so only its infeeds limit what it takes or gives.
- Where the split of flow among AC infeeds decides the shed, they all run between the same two buses.

A shortage is taken to include the spur even while that is cut off, which is worth under 0.005% of EENS.
`closed_form_miss_mw` checks the closed form against the plain LP of the whole grid.
"""

import itertools
import math
import tempfile
import time
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

import firmgrid as fg
from firmgrid.model.components import Branch, Bus, Load, Unit
from firmgrid.model.multistate import StateModel
from firmgrid.model.outages import CommonMode
from firmgrid.model.profiles import Profiles
from firmgrid.model.system import System
from tests.grids import demands, least_shed

HOURS = 8760
LOSS_MW = 0.001
AMPLE_MW = 1e6  # stands for no limit in the closed form
BREEZE = ((0.0, 0.25), (0.2, 0.35), (0.55, 0.25), (0.95, 0.15))  # level and probability
FIGURES = ("eens", "lole", "bus", "elcc", "saved")


@dataclass(frozen=True)
class Trap:
    """`truth` holds HLII EENS, LOLE, the EENS of `bus`, the ELCC of the wind, and the EENS that `candidate` saves."""

    seed: int
    kind: str
    system: System
    bus: str
    candidate: str  # the text of a candidates file
    share: float  # of EENS, that the trap carries
    plant_inside: bool
    truth: dict
    parts: "Parts" = field(repr=False)


@dataclass(frozen=True)
class Pocket:
    """What lies behind the infeeds. Each infeed is a chain of branches in series."""

    buses: tuple
    infeeds: tuple
    loads: tuple = ()
    units: tuple = ()
    inner: tuple = ()  # the branches among its own buses
    modes: tuple = ()
    hub: str | None = None  # the mesh bus at which all infeeds start, if they do
    load_shape: np.ndarray = field(default_factory=lambda: np.ones(HOURS))
    rating_shape: np.ndarray = field(default_factory=lambda: np.ones(HOURS))
    low_water: float = 0.0  # the probability of the river's lowest level

    @property
    def peak_mw(self):
        return sum(load.peak_mw for load in self.loads)

    @property
    def models(self):
        return {
            "breeze": BREEZE,
            "river": ((0.05, self.low_water), (0.75, 0.4 * (1 - self.low_water)), (1, 0.6 * (1 - self.low_water))),
        }


@dataclass(frozen=True)
class Parts:
    """A grid as the closed form sees it."""

    pocket: Pocket
    units: tuple  # of the mesh
    loads: tuple  # of the mesh, the taps and the spur
    load_shape: np.ndarray
    radial: tuple  # for the spur and each tap, its load and the lines that feed it
    firm_mw: float = 0.0  # in the mesh, from units that never fail


# The closed form


def time_out(part):
    """Return the share of the time that a branch or a common mode is out."""
    down_h = part.failures_per_year * part.repair_h
    return down_h / (HOURS + down_h)


def capacity_table(units, models):
    """The totals that these units can offer, in rising order, and their probabilities."""
    totals, chances = np.zeros(1), np.ones(1)
    for unit in units:
        levels, odds = np.transpose(models[unit.states] if unit.states else [(1.0, 1.0)])
        offers, odds = np.r_[0, unit.capacity_mw * levels], np.r_[unit.outage_rate, (1 - unit.outage_rate) * odds]
        totals, place = np.unique(np.add.outer(totals, offers).ravel().round(9), return_inverse=True)
        chances = np.bincount(place, np.outer(chances, odds).ravel())
    return totals[chances > 0], chances[chances > 0]


def infeed_states(pocket):
    """Each set of infeeds that can be in service, with its probability."""
    up = [math.prod(1 - time_out(section) for section in infeed) for infeed in pocket.infeeds]
    chances = {}
    for struck in itertools.product((False, True), repeat=len(pocket.modes)):
        chance = math.prod(time_out(x) if hit else 1 - time_out(x) for x, hit in zip(pocket.modes, struck, strict=True))
        lost = {name for mode in itertools.compress(pocket.modes, struck) for name in mode.branches}
        left = [0 if any(x.name in lost for x in infeed) else p for infeed, p in zip(pocket.infeeds, up, strict=True)]
        for live in itertools.product((False, True), repeat=len(up)):
            odds = chance * math.prod(p if is_live else 1 - p for p, is_live in zip(left, live, strict=True))
            chances[live] = chances.get(live, 0) + odds
    return [(list(itertools.compress(pocket.infeeds, live)), odds) for live, odds in chances.items() if odds > 0]


def transfer_limit_mw(infeeds, rating_factor):
    """Links carry their ratings. AC infeeds share by susceptance, until the first of them is full."""
    links_mw, susceptance, angle = 0.0, 0.0, np.full(np.shape(rating_factor), AMPLE_MW)
    for infeed in infeeds:
        rating_mw = min(AMPLE_MW, *(x.rating_mw for x in infeed)) * (rating_factor if infeed[0].rating_profile else 1)
        if infeed[0].kind == "link":
            links_mw += rating_mw
        else:
            x_pu = sum(section.x_pu for section in infeed)
            susceptance, angle = susceptance + 1 / x_pu, np.minimum(angle, rating_mw * x_pu)
    return links_mw + susceptance * angle


def exchange_mw(load_mw, local_mw, limit_mw):
    """What the pocket sheds whatever the mesh has, and what it then gives the mesh (or takes, if negative)."""
    return np.maximum(load_mw - local_mw - limit_mw, 0), np.clip(local_mw - load_mw, -limit_mw, limit_mw)


class Risk:
    """The yearly indices of a grid, by enumerating its pocket against the capacity table of its mesh."""

    def __init__(self, parts, fleet=None):
        self.parts, pocket = parts, parts.pocket
        self.fleet = capacity_table(parts.units, pocket.models) if fleet is None else fleet
        # One number for each kind of step, which sorts far faster than rows do.
        key = parts.load_shape + math.pi * pocket.load_shape + 1j * pocket.rating_shape
        _, steps, hours = np.unique(key, return_index=True, return_counts=True)
        self.mesh_shape = parts.load_shape[steps]
        self.mesh_mw = sum(load.peak_mw for load in parts.loads) * self.mesh_shape
        self.pocket_mw = pocket.peak_mw * pocket.load_shape[steps]
        self.peak_mw = float((self.mesh_mw + self.pocket_mw).max())
        local_mw, local_odds = capacity_table(pocket.units, pocket.models)
        states = infeed_states(pocket)
        # The axes are the infeeds' state, the local capacity and the kind of step.
        self.limit_mw = np.array([transfer_limit_mw(live, pocket.rating_shape[steps]) for live, _ in states])[:, None]
        self.local_mw = local_mw[:, None]
        self.hours = np.array([odds for _, odds in states])[:, None, None] * local_odds[:, None] * hours
        self.local_hours = local_odds[:, None] * hours
        self.intact_limit_mw = transfer_limit_mw(pocket.infeeds, pocket.rating_shape[steps])

    def shortage(self, need_mw):
        """The mean MW by which the mesh's units fall short of this need, and the chance that they do."""
        totals, chances = self.fleet
        need_mw = need_mw - self.parts.firm_mw
        below, moment = np.r_[0, chances.cumsum()], np.r_[0, (chances * totals).cumsum()]
        place = np.searchsorted(totals, need_mw)
        return need_mw * below[place] - moment[place], below[np.searchsorted(totals, need_mw - LOSS_MW)]

    def shortage_mwh(self, more_firm_mw=0.0):
        """The EENS of the mesh's shortages if every infeed were always in service."""
        _, given_mw = exchange_mw(self.pocket_mw, self.local_mw, self.intact_limit_mw)
        return float((self.local_hours * self.shortage(self.mesh_mw - given_mw - more_firm_mw)[0]).sum())

    def radial_mwh(self):
        mean_mw = sum(load.peak_mw * math.prod(map(time_out, lines)) for load, lines in self.parts.radial)
        return float(mean_mw * self.parts.load_shape.sum())

    def eens_mwh(self, growth_mw=0.0):
        scale = 1 + growth_mw / self.peak_mw
        own_mw, given_mw = exchange_mw(scale * self.pocket_mw, self.local_mw, self.limit_mw)
        short_mw, _ = self.shortage(scale * self.mesh_mw - given_mw)
        return float((self.hours * (own_mw + short_mw)).sum()) + scale * self.radial_mwh()

    def trap_mwh(self):
        return self.eens_mwh() - self.shortage_mwh() - self.radial_mwh()

    def lole_h(self):
        own_mw, given_mw = exchange_mw(self.pocket_mw, self.local_mw, self.limit_mw)
        lole_h = (self.hours * np.where(own_mw > LOSS_MW, 1, self.shortage(self.mesh_mw - given_mw)[1])).sum()
        all_fed = math.prod(1 - math.prod(map(time_out, lines)) for _, lines in self.parts.radial)
        return float(lole_h * all_fed + HOURS * (1 - all_fed))

    def load_mwh(self, load):
        """The EENS of one load. A shortage is shared pro rata, as far as the infeeds allow."""
        own_mw, given_mw = exchange_mw(self.pocket_mw, self.local_mw, self.limit_mw)
        need_mw = self.mesh_mw - given_mw
        if not self.parts.pocket.loads:
            share = load.peak_mw / sum(x.peak_mw for x in self.parts.loads)
            return float(share * (self.hours * self.shortage(need_mw)[0]).sum())
        share = self.pocket_mw / (self.pocket_mw + self.mesh_mw)
        most_mw = np.clip(self.pocket_mw - self.local_mw + self.limit_mw, 0, self.pocket_mw)
        # The pocket joins in once the mesh is as short as it is, and leaves off when its infeeds are full outwards.
        joins, leaves = (self.shortage(need_mw - (mw / share - own_mw))[0] for mw in (own_mw, most_mw))
        pocket_mwh = (self.hours * (own_mw + share * (joins - leaves))).sum()
        return float(pocket_mwh * load.peak_mw / self.parts.pocket.peak_mw)


def true_elcc_mw(parts):
    def less_wind(owner):
        return replace(owner, units=tuple(unit for unit in owner.units if unit.kind != "wind"))

    base_mwh, risk = Risk(replace(less_wind(parts), pocket=less_wind(parts.pocket))).eens_mwh(), Risk(parts)
    return brentq(lambda mw: risk.eens_mwh(mw) - base_mwh, -1, risk.peak_mw / 2, xtol=1e-8)


# The mesh and the pocket


def log_uniform(rng, low, high):
    return float(math.exp(rng.uniform(math.log(low), math.log(high))))


def tour(points, axis):
    """A closed walk through every point, up and down strips that lie along one axis."""
    strip = (points[:, axis] * max(2, round(math.sqrt(len(points))))).astype(int)
    order = np.lexsort((points[:, 1 - axis] * (-1) ** strip, strip))
    return list(zip(order, np.roll(order, 1), strict=True))


class Site:
    """Draws the parts of one grid. Its pocket lies at a random place in the mesh."""

    def __init__(self, rng, buses, often):
        self.rng, self.often, self.numbers = rng, often, itertools.count(1)
        self.points = rng.random((round(buses * rng.uniform(0.7, 0.9)), 2))
        self.core = [f"m{i}" for i in range(len(self.points))]
        self.mesh_mw = rng.uniform(1500, 3000) + 4 * buses
        self.is_rated = rng.random() < 0.6
        self.near = self.nearest(rng.random(2), 8)
        hour = np.arange(HOURS)
        shape = 0.75 + 0.12 * np.cos(2 * np.pi * hour / HOURS) - 0.1 * np.cos(2 * np.pi * hour / 24)
        shape += rng.normal(0, 0.015, HOURS)
        self.load_shape = (200 * shape / shape.max()).round() / 200

    def nearest(self, point, count):
        return [self.core[i] for i in np.argsort(np.hypot(*(self.points - point).T))[:count]]

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def line(self, start, end, *, out=None, x_pu=None, rating_mw=None, prefix="L", **more):
        """Make a line that is out for a share of the time near `out`. By default it is a line of the mesh."""
        rng = self.rng
        out = log_uniform(rng, 5e-5, 8e-4) if out is None else out * rng.uniform(0.7, 1.4)
        if rating_mw is None:  # above any demand, growth included
            rating_mw = round((self.mesh_mw + 1000) * rng.uniform(1.5, 2)) if self.is_rated else math.inf
        repair_h = float(rng.integers(6, 49))
        return Branch(
            f"{prefix}{next(self.numbers)}",
            *((start, end) if rng.random() < 0.5 else (end, start)),
            x_pu=x_pu or log_uniform(rng, 0.004, 0.04),
            rating_mw=rating_mw,
            failures_per_year=out * HOURS / repair_h,
            repair_h=repair_h,
            **more,
        )

    def meshed(self, buses, points):
        pairs = tour(points, 0) + tour(points, 1)
        return [self.line(buses[a], buses[b]) for a, b in pairs]

    def city(self, peak_mw, ratings_mw, *, links=0, sections=1, out=1e-3):
        """A meshed pocket. Its infeeds, of which the first few may be links, share no bus."""
        rng, count = self.rng, len(ratings_mw)
        buses = [f"c{i}" for i in range(rng.integers(max(count, 3), 9))]
        inner = self.meshed(buses, rng.random((len(buses), 2)))
        shares = rng.dirichlet(np.full(len(buses), 4))
        loads = [Load(f"D-{bus}", peak_mw * x, bus, "city") for bus, x in zip(buses, shares, strict=True) if peak_mw]
        # Infeeds that can fill start close together, and are long, so that they share the flow about evenly.
        starts = rng.permutation(self.near if any(ratings_mw) or rng.random() < 0.5 else self.core).tolist()
        ends, infeeds = rng.permutation(buses).tolist(), []
        for i, rating_mw in enumerate(ratings_mw):
            stops = [starts[i], *(f"w{i}-{j}" for j in range(1, sections)), ends[i]]
            more = {"kind": "link" if i < links else "line", "rating_mw": rating_mw, "out": out, "prefix": "T"}
            x_pu = rng.uniform(0.38, 0.42) / sections
            infeeds.append(tuple(self.line(a, b, x_pu=x_pu, **more) for a, b in itertools.pairwise(stops)))
        return Pocket(tuple(buses), tuple(infeeds), tuple(loads), inner=tuple(inner), load_shape=self.city_shape())

    def town(self, peak_mw, count, rating_mw, *, sections=1, out=1e-3):
        """One load, fed from one mesh bus. Infeeds may have ends of their own, on busbars that never fail."""
        rng, hub, infeeds = self.rng, self.near[0], []
        has_ends = sections > 1 or (count <= 4 and rng.random() < 0.7)
        for i in range(count):
            outs = [0, *[out] * sections, 0] if has_ends else [out]
            stops = [hub, *(f"w{i}-{j}" for j in range(1, len(outs))), "c0"]
            x_pu, mw = rng.uniform(0.1, 0.11) / sections, rating_mw * rng.uniform(1, 1.05)
            infeeds.append(
                tuple(
                    self.line(*ends, out=q, x_pu=x_pu if q else 0.002, rating_mw=mw if q else None, prefix="T")
                    for ends, q in zip(itertools.pairwise(stops), outs, strict=True)
                )
            )
        loads = (Load("D-c0", peak_mw, "c0", "city"),)
        return Pocket(("c0",), tuple(infeeds), loads, hub=hub, load_shape=self.city_shape())

    def city_shape(self):
        return self.load_shape if self.rng.random() < 0.5 else np.ones(HOURS)

    def with_units(self, pocket, sizes_mw, out=0.03):
        units = (
            Unit(f"U{i}", mw, self.pick(pocket.buses), outage_rate=out * self.rng.uniform(0.7, 1.4))
            for i, mw in enumerate(sizes_mw)
        )
        return replace(pocket, units=tuple(units))

    def quiet_hours(self, fewest, most):
        """A few hours at which the system's load is low."""
        count = 1500 if self.often else self.rng.integers(fewest, most + 1)
        return self.rng.choice(np.argsort(self.load_shape, kind="stable")[: HOURS // 3], count, replace=False)


def more_often(pocket, factor, *, branches=True):
    """Return the pocket with the odds of the trap's outages multiplied by a factor."""

    def chance(p):
        return p * factor / (1 - p + p * factor)

    def scaled(part):
        return replace(part, failures_per_year=part.failures_per_year * factor) if branches else part

    return replace(
        pocket,
        infeeds=tuple(tuple(map(scaled, infeed)) for infeed in pocket.infeeds),
        modes=tuple(map(scaled, pocket.modes)),
        units=tuple(replace(unit, outage_rate=chance(unit.outage_rate)) for unit in pocket.units),
        low_water=chance(pocket.low_water),
    )


# The kinds of trap. Each gives a function from a dial to a pocket, whose risk rises with the dial.


def cut(site, order):
    """Every infeed of a city is out."""
    return partial(more_often, site.city(site.rng.uniform(200, 700), [None] * order))


def last_infeed(site):
    """All but one of three or four infeeds, from different buses of the mesh, are out. The last is too small."""
    peak_mw = site.rng.uniform(300, 700)
    return partial(more_often, site.city(peak_mw, list(peak_mw * site.rng.uniform(0.7, 0.78, site.pick([3, 4])))))


def k_of_n(site):
    """Two or three of four to six infeeds are out, and overload the rest."""
    count, lost = site.pick([(4, 2), (4, 2), (5, 2), (5, 3), (6, 3)])
    peak_mw = site.rng.uniform(300, 700)
    return partial(more_often, site.town(peak_mw, count, peak_mw / (count - lost + 0.6)))


def corridors(site):
    """A section is out in each of two corridors, out of two to four."""
    count, sections, peak_mw = site.pick([2, 3, 4]), site.pick([2, 3, 4]), site.rng.uniform(300, 700)
    if count == 4:
        return partial(more_often, site.town(peak_mw, 4, peak_mw / 2.6, sections=2))
    return partial(more_often, site.city(peak_mw, [None if count == 2 else 0.72 * peak_mw] * count, sections=sections))


def line_and_units(site):
    """A line is out with two or three local units. It is the only infeed, or one of two that can fill."""
    lost, spare, peak_mw = site.pick([2, 3]), site.pick([0, 1, 2]), site.rng.uniform(120, 260)
    if site.rng.random() < 0.5:
        pocket, need_mw = site.city(peak_mw, [None]), peak_mw
    else:
        pocket, need_mw = site.town(2 * peak_mw, 2, 1.1 * peak_mw, out=1e-4), 0.9 * peak_mw
    return partial(more_often, site.with_units(pocket, [1.08 * need_mw / (spare + 1)] * (lost + spare)))


def many_units(site):
    """Four to six of many local units are out, with the network intact."""
    count, lost, size_mw = site.pick(range(9, 16)), site.pick([4, 5, 6]), site.rng.uniform(40, 60)
    pocket = site.city((count - lost + 1.7) * size_mw, [size_mw], out=1e-4)
    sizes_mw = [size_mw * site.pick([0.95, 1.05]) for _ in range(count)]
    return partial(more_often, site.with_units(pocket, sizes_mw), branches=False)


def common_mode(site, other):
    """One cause takes out two infeeds, while a third infeed or the local unit is out."""
    peak_mw = site.rng.uniform(200, 500)
    pocket = site.city(peak_mw, [None] * (3 if other == "line" else 2), out=3e-4)
    if other == "unit":
        pocket = site.with_units(pocket, [1.1 * peak_mw])
    names = tuple(infeed[0].name for infeed in pocket.infeeds[:2])
    mode = CommonMode(name="storm", branches=names, failures_per_year=site.rng.uniform(0.05, 0.2), repair_h=12.0)
    return partial(more_often, replace(pocket, modes=(mode,)))


def rare_hours(site):
    """In a few quiet hours a local load exceeds what its infeeds can carry, with nothing out."""
    peak_mw, hours = site.rng.uniform(40, 80), site.quiet_hours(1, 6)
    pocket = site.town(peak_mw, site.pick([2, 3]), 1.2 * peak_mw, out=1e-5)

    def dialled(excess_mw):
        shape = pocket.load_shape.copy()
        shape[hours] = (transfer_limit_mw(pocket.infeeds, 1.0) + min(excess_mw, 300)) / peak_mw
        return replace(pocket, load_shape=shape)

    return dialled


def rare_hours_and_line(site):
    """In a few quiet hours a local load needs all three of its infeeds. At other times one is enough."""
    peak_mw = site.rng.uniform(100, 170)
    pocket = site.town(peak_mw, 3, 1.1 * peak_mw)
    shape = pocket.load_shape.copy()
    shape[site.quiet_hours(6, 20)] = 0.96 * transfer_limit_mw(pocket.infeeds, 1.0) / peak_mw
    return partial(more_often, replace(pocket, load_shape=shape))


def rating_dip(site):
    """In a few quiet hours the rating of one infeed dips, with nothing out."""
    peak_mw, hours = site.rng.uniform(150, 400), site.quiet_hours(2, 8)
    pocket = site.town(peak_mw, site.pick([2, 3]), 1.2 * peak_mw, out=2e-5)
    first = tuple(replace(section, rating_profile="rating") for section in pocket.infeeds[0])
    pocket = replace(pocket, infeeds=(first, *pocket.infeeds[1:]))
    full_mw = 100 * transfer_limit_mw(pocket.infeeds, 0.01)  # the limit that the first infeed alone sets

    def dialled(excess_mw):
        shape = np.ones(HOURS)
        shape[hours] = np.maximum(peak_mw * pocket.load_shape[hours] - excess_mw, 1) / full_mw
        return replace(pocket, rating_shape=shape)

    return dialled


def low_water_and_line(site):
    """A multistate local unit is at its lowest level while the only infeed is out."""
    peak_mw = site.rng.uniform(150, 400)
    pocket = site.city(peak_mw, [None])
    river = Unit("U0", 1.45 * peak_mw, site.pick(pocket.buses), kind="hydro", states="river")
    return partial(more_often, replace(pocket, units=(river,), low_water=2e-3))


def links(site):
    """Two or three of a city's infeeds are out. All of them, or all but one, are DC links."""
    count, lost = site.pick([(2, 2), (3, 2), (3, 3), (4, 2), (4, 3)])
    peak_mw = site.rng.uniform(300, 700)
    ratings_mw = list(peak_mw / (count - lost + 0.7) * site.rng.uniform(0.95, 1.05, count))
    return partial(more_often, site.city(peak_mw, ratings_mw, links=count - site.pick([0, 1])))


def remote_plant(site):
    """Two or three lines are out, and cut off a plant that the mesh cannot do without."""
    pocket = site.city(0, [None] * site.pick([2, 3]))
    plant = site.with_units(pocket, [site.mesh_mw * site.rng.uniform(0.07, 0.09)] * 6, out=0.01)
    return lambda factor: replace(more_often(pocket, factor), units=plant.units)


KINDS = {
    "cut-2": partial(cut, order=2),
    "cut-3": partial(cut, order=3),
    "cut-4": partial(cut, order=4),
    "last-infeed": last_infeed,
    "k-of-n": k_of_n,
    "corridors": corridors,
    "line-and-units": line_and_units,
    "many-units": many_units,
    "mode-and-line": partial(common_mode, other="line"),
    "mode-and-unit": partial(common_mode, other="unit"),
    "rare-hours": rare_hours,
    "hours-and-line": rare_hours_and_line,
    "rating-dip": rating_dip,
    "low-water-and-line": low_water_and_line,
    "links": links,
    "remote-plant": remote_plant,
}


# The generator


def kind_of(seed):
    return list(KINDS)[seed % len(KINDS)]


def clipped_root(rising, low, high, xtol):
    """Where a rising function is 0, or the nearer end of the range."""
    if rising(low) >= 0:
        return low
    return high if rising(high) <= 0 else brentq(rising, low, high, xtol=xtol)


def draw_mesh(site, taps):
    """The mesh's branches and loads, and for the spur and each tap its load and lines. The spur comes first."""
    rng = site.rng
    branches = site.meshed(site.core, site.points)
    for _ in range(rng.integers(len(site.core) // 5 + 1)):
        branches.append(site.line(*site.nearest(rng.random(2), 4)[::3]))
    loaded = [bus for bus in site.core if rng.random() < 0.8]
    sizes_mw = site.mesh_mw * rng.dirichlet(np.full(len(loaded), 3))
    loads = [Load(f"D-{bus}", mw, bus, "system") for bus, mw in zip(loaded, sizes_mw, strict=True)]
    spur = site.line(site.pick(site.core), "spur", out=log_uniform(rng, 2e-4, 6e-4))
    radial = [(Load("D-spur", log_uniform(rng, 0.3, 3), "spur", "system"), (spur,))]
    for i in range(taps):
        lines = tuple(site.line(bus, f"t{i}") for bus in site.nearest(rng.random(2), 2 if i < 2 else 3))
        radial.append((Load(f"D-t{i}", rng.uniform(1, 4), f"t{i}", "system"), lines))
    return branches + [x for _, lines in radial for x in lines], loads + [load for load, _ in radial], radial


def draw_fleet(site, total_mw):
    units = []
    while sum(unit.capacity_mw for unit in units) < total_mw:
        mw, out = site.pick([50.0, 75.0, 100.0, 150.0]), site.rng.uniform(0.02, 0.07)
        units.append(Unit(f"G{len(units)}", mw, site.pick(site.core), outage_rate=out))
    return units


def draw_candidate(site, parts):
    """A new infeed or, at times, a second circuit to the spur; and the grid that has it."""
    pocket, (load, lines) = parts.pocket, parts.radial[0]
    new = partial(site.line, out=1e-3, prefix="new")
    if site.rng.random() < 0.15:
        branch = new(site.pick(site.core), "spur")
        return branch, replace(parts, radial=((load, (*lines, branch)), *parts.radial[1:]))
    least_mw = min(section.rating_mw for infeed in pocket.infeeds for section in infeed)
    if pocket.hub:
        branch = new(pocket.hub, "c0", x_pu=site.rng.uniform(0.1, 0.12), rating_mw=least_mw)
    elif least_mw > site.mesh_mw:
        branch = new(site.pick(site.core), site.pick(pocket.buses), x_pu=0.4)
    else:  # a line's share of the flow would depend on the mesh
        branch = new(site.pick(site.core), site.pick(pocket.buses), kind="link", rating_mw=least_mw)
    return branch, replace(parts, pocket=replace(pocket, infeeds=(*pocket.infeeds, (branch,))))


def candidate_text(branch):
    columns = ("name", "from_bus", "to_bus", "kind", "x_pu", "rating_mw", "failures_per_year", "repair_h")
    cells = [getattr(branch, column) for column in columns]
    return ",".join(columns) + "\n" + ",".join("" if cell == math.inf else str(cell) for cell in cells) + "\n"


def tuned(parts, dialled, shortage_mwh, trap_mwh):
    """Return the grid with its firm capacity and its trap's dial set to give about these risks. The two interact."""
    fleet = capacity_table(parts.units, parts.pocket.models)

    def with_firm_capacity(parts):
        risk = Risk(replace(parts, firm_mw=0.0), fleet)
        return replace(parts, firm_mw=clipped_root(lambda mw: shortage_mwh - risk.shortage_mwh(mw), 0.0, 1e4, 0.01))

    def gap(parts, log_dial):
        risk = Risk(replace(parts, pocket=dialled(math.exp(log_dial))), fleet)
        return math.log(max(risk.trap_mwh(), 1e-9) / trap_mwh)

    for _ in range(2):
        parts = with_firm_capacity(parts)
        parts = replace(parts, pocket=dialled(math.exp(clipped_root(partial(gap, parts), -6, 6, 0.01))))
    return parts


def assemble(name, site, parts, branches):
    pocket = parts.pocket
    branches = (*branches, *pocket.inner, *itertools.chain(*pocket.infeeds))
    buses = tuple(map(Bus, {bus for x in branches for bus in (x.from_bus, x.to_bus)}))
    firm = (Unit(f"F{i}", parts.firm_mw / 4, site.pick(site.core)) for i in range(4))
    units = (*parts.units, *firm, *pocket.units)
    shapes = np.column_stack([parts.load_shape, pocket.load_shape, pocket.rating_shape])
    in_use = {unit.states for unit in units}
    models = tuple(StateModel(key, *np.transpose(table)) for key, table in pocket.models.items() if key in in_use)
    profiles = Profiles(("system", "city", "rating"), shapes)
    loads = (*parts.loads, *pocket.loads)
    return System(name, units, loads, buses, branches, profiles, models, common_modes=pocket.modes)


def trap_grid(seed, kind=None, *, often=False, buses=None):
    """A grid and its true figures. Seeds take the kinds in turn, unless `kind` names one.

    `often` makes the trap so likely that any sampling meets it, which checks the true figures.
    """
    kind, rng = kind or kind_of(seed), np.random.default_rng(seed)
    buses = buses or round(log_uniform(rng, 30, 300))
    site = Site(rng, max(buses - 12, 18), often)
    without_plant = KINDS[kind](site)
    pocket = without_plant(1.0)
    in_pocket = {bus for x in itertools.chain(*pocket.infeeds) for bus in (x.from_bus, x.to_bus)} | {*pocket.buses}
    taps = max(buses - len(in_pocket | {*site.core}) - 1, 0)
    branches, loads, radial = draw_mesh(site, taps)

    inside = bool(rng.random() < 0.5)
    wind_mw = rng.uniform(0.1, 0.3) * pocket.peak_mw if inside and pocket.loads else rng.uniform(60, 150)
    farm = Unit("farm", wind_mw, site.pick(pocket.buses if inside else site.core), kind="wind", states="breeze")
    units = draw_fleet(site, 0.7 * (site.mesh_mw + pocket.peak_mw - sum(unit.capacity_mw for unit in pocket.units)))
    if not inside:
        units.append(farm)

    def dialled(dial):
        pocket = without_plant(dial)
        return replace(pocket, units=(*pocket.units, farm)) if inside else pocket

    parts = Parts(dialled(1.0), tuple(units), tuple(loads), site.load_shape, tuple(radial))
    radial_mwh, share = Risk(parts).radial_mwh(), rng.uniform(0.05, 0.9)
    shortage_mwh = radial_mwh * log_uniform(rng, 0.03, 0.6)
    trap_mwh = (radial_mwh + shortage_mwh) * share / (1 - share)
    parts = tuned(parts, dialled, *((2e3, 2e4) if often else (shortage_mwh, trap_mwh)))

    candidate, reinforced = draw_candidate(site, parts)
    risk, at_risk = Risk(parts), max(pocket.loads or loads, key=lambda load: load.peak_mw)
    truth = {
        "eens": risk.eens_mwh(),
        "lole": risk.lole_h(),
        "bus": risk.load_mwh(at_risk),
        "elcc": true_elcc_mw(parts),
        "saved": risk.eens_mwh() - Risk(reinforced).eens_mwh(),
    }
    system = assemble(f"trap-{seed}", site, parts, branches)
    share = risk.trap_mwh() / truth["eens"]
    return Trap(seed, kind, system, at_risk.bus, candidate_text(candidate), share, inside, truth, parts)


def closed_form_miss_mw(trap, count=30):
    """The largest gap between the closed form's shed and the whole grid's LP, over some hard states.

    They have the growth of the ELCC, two lines of the mesh's core out, and many units and infeeds out.
    """
    rng, system, pocket = np.random.default_rng(trap.seed), trap.system, trap.parts.pocket
    scale = 1 + trap.truth["elcc"] / Risk(trap.parts).peak_mw
    core = [x.name for x in system.branches if x.from_bus[0] == x.to_bus[0] == "m"]
    sections = [x.name for x in itertools.chain(*pocket.infeeds) if x.failures_per_year]
    is_local = np.array([unit.bus in pocket.buses for unit in system.units])
    in_pocket = np.array([load.bus in pocket.buses for load in system.loads])
    hard_steps = [pocket.load_shape.argmax(), pocket.rating_shape.argmin(), trap.parts.load_shape.argmax()]
    misses_mw = []
    for _ in range(count):
        step = rng.choice([*hard_steps, rng.integers(HOURS)])
        lost = {*rng.choice(core, 2), *rng.choice(sections, rng.integers(len(pocket.infeeds) + 2))}
        is_up = rng.random(len(is_local)) > np.where(is_local, 0.5, rng.choice([0.03, 0.15]))
        offered_mw = is_up * [unit.capacity_mw for unit in system.units]
        demand_mw = scale * demands(system, step)
        live = [infeed for infeed in pocket.infeeds if not any(x.name in lost for x in infeed)]
        limit_mw = transfer_limit_mw(live, pocket.rating_shape[step])
        own_mw, given_mw = exchange_mw(demand_mw[in_pocket].sum(), offered_mw[is_local].sum(), limit_mw)
        shed_mw = own_mw + max(demand_mw[~in_pocket].sum() - given_mw - offered_mw[~is_local].sum(), 0)
        out = [x.name in lost for x in system.branches]
        misses_mw.append(abs(shed_mw - least_shed(system, step, offered_mw, out, demand_mw)))
    return float(max(misses_mw))


# Measuring firmgrid on a grid


@dataclass(frozen=True)
class Reading:
    """One figure of one run, beside the truth."""

    value: float
    se: float
    truth: float
    converged: bool
    seconds: float

    @property
    def z(self):
        """The miss in standard errors. The truth is allowed an error of its own, of 0.005%."""
        return (self.value - self.truth) / math.hypot(self.se, 5e-5 * self.truth, 1e-9)

    @property
    def holds(self):
        """Whether the 95% interval holds the truth."""
        return abs(self.z) <= 1.96


def measure(trap, figures=FIGURES, **options):
    """A `Reading` of each figure. One `assess` gives the first three. `options` go to every verb."""
    options, readings = {"jobs": 1, "seed": trap.seed} | options, {}

    def read(verb, estimates, **more):
        if wanted := [name for name in estimates if name in figures]:
            started = time.perf_counter()
            result = verb(trap.system, **more, **options)
            seconds = time.perf_counter() - started
            for name in wanted:
                estimate = estimates[name](result)
                readings[name] = Reading(estimate.value, estimate.se, trap.truth[name], result.run.converged, seconds)

    indices = {
        "eens": lambda result: result.hl2.eens_mwh,
        "lole": lambda result: result.hl2.lole_h,
        "bus": lambda result: result.hl2.buses[trap.bus].eens_mwh,
    }
    read(fg.assess, indices, by_bus=True)
    read(fg.elcc, {"elcc": lambda result: result.hl2.capacity_mw}, of="wind")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "candidates.csv"
        file.write_text(trap.candidate, "utf-8")
        read(fg.screen, {"saved": lambda result: result.candidates[0].eens_saved_mwh}, candidates=file)
    return readings
