"""The six cases, put together from the grid, the fleet and the ties."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from tools.australia import credits, facts, fleet, neighbours, topology
from tools.australia.draft import Draft, Spare
from tools.australia.models import exchange_models
from tools.australia.planning import planned_ratings_mw
from tools.australia.series import read_exchanges

_PV_SITES = 10  # the largest loads, which share the rooftop PV


class Market:
    """The five states and their ties, with ratings by the rule alone."""

    def __init__(self, folder: Path) -> None:
        grid = topology.read_grid(folder)
        self._ties = neighbours.read_ties(folder, grid)
        self._conventional, farms = fleet.conventional_units(folder, grid.bus_of), fleet.wind_farms(grid.bus_of)
        ends = {*self._conventional.bus, *farms.bus, *self._ties.from_bus, *self._ties.to_bus}
        self._grid = topology.without_spurs(grid, ends)
        self._farms = farms.assign(area=grid.buses.area[farms.bus].to_numpy())
        self._deratings = fleet.derating_models(folder)
        self._exchanges = exchange_models(read_exchanges(folder))
        self._voll = pd.read_csv(folder / "units/value_of_customer_reliability.csv", index_col=0).iloc[0].round()

    def state(self, name: str) -> Draft:
        """One state at its real peak, with each neighbour as a bus and a unit behind its ties."""
        state = facts.STATES[name]
        buses, circuits = (table[table.area == name] for table in (self._grid.buses, self._grid.circuits))
        conventional, farms = (table[table.area == name] for table in (self._conventional, self._farms))
        demand_mw = state.peak_mw * buses.demand / buses.demand.sum()
        loads = demand_mw[demand_mw > 0].rename("peak_mw").reset_index()
        own = Draft(
            title=f"{state.title} in 2013 (indicative)",
            sources=(*credits.SOURCES, *credits.ASSUMPTIONS, credits.NEIGHBOURS),
            notes=(credits.INDICATIVE,),
            buses=buses.reset_index(names="name").round({"x": 3, "y": 3}),
            branches=circuits,
            units=pd.concat([conventional, farms, _rooftop_pv(loads) if name == "sa" else None], ignore_index=True),
            loads=loads.assign(name=loads.bus, profile=f"demand_{name}", voll_per_mwh=self._voll[state.title]),
            states=pd.concat([self._deratings[self._deratings.name.isin(conventional.states)], self._exchanges[name]]),
            spares={},
            unused=("pv_tracking",) if name == "sa" else (),
        )
        return self._with_neighbours(own, name, neighbours.imports(self._ties, self._grid, name))

    def uprated(self, name: str, draft: Draft, peak_mw: float) -> Draft:
        """The state with the ratings that this peak needs."""
        buses, is_own = self._grid.buses[self._grid.buses.area == name], draft.branches.area == name
        conventional, farms = (table[table.area == name] for table in (self._conventional, self._farms))
        stations = conventional.groupby("bus", as_index=False).capacity_mw.sum()
        inwards = neighbours.imports(self._ties, self._grid, name)
        branches = draft.branches.copy()
        branches.loc[is_own, "rating_mw"] = planned_ratings_mw(
            branches[is_own],
            demand_mw=peak_mw * buses.demand / buses.demand.sum(),
            firm_mw=pd.concat([stations, inwards]).groupby("bus").capacity_mw.sum(),
            plants=pd.concat([stations, farms, inwards]),
        )
        return replace(draft, branches=branches)

    def joined(self, states: Mapping[str, Draft]) -> Draft:
        """The states without their stand-ins for one another.

        No load has a value, which would put every shared shortage on the state where it is lowest.
        """

        def own(table: str) -> pd.DataFrame:
            parts = ((name, getattr(draft, table)) for name, draft in states.items())
            return pd.concat([rows[rows.area == name] for name, rows in parts], ignore_index=True)

        return Draft(
            title=f"The five states and their ties in 2013, with demand raised by {facts.MARKET_RISE:.0%} (indicative)",
            sources=(*credits.SOURCES, *credits.ASSUMPTIONS),
            notes=(credits.INDICATIVE, credits.RAISED_MARKET.format(rise=facts.MARKET_RISE)),
            buses=own("buses"),
            branches=pd.concat([own("branches"), self._ties]),
            units=own("units"),
            loads=pd.concat([x.loads for x in states.values()], ignore_index=True).drop(columns="voll_per_mwh"),
            states=self._deratings,
            spares={},
        ).with_loads_times(1 + facts.MARKET_RISE)

    def _with_neighbours(self, own: Draft, name: str, inwards: pd.DataFrame) -> Draft:
        ties, area = self._ties.loc[inwards.index], self._grid.buses.area
        ends = {
            end: [bus if area[bus] == name else area[bus].upper() for bus in ties[end]]
            for end in ("from_bus", "to_bus")
        }
        buses, units, spares = [], [], {}
        for other, some in inwards.groupby("neighbour"):
            far = self._grid.buses.loc[[*ties.from_bus[some.index], *ties.to_bus[some.index]]]
            far, ties_mw, profile = far[far.area == other].iloc[0], some.capacity_mw.sum(), f"spare_{other}"
            buses.append((other.upper(), far.kv, other, round(far.x, 3), round(far.y, 3)))
            units.append((f"{other.upper()}_import", other.upper(), "import", ties_mw, profile))
            dependable_mw = neighbours.dependable_mw(self._conventional.query("area == @other"), self._deratings)
            spares[profile] = Spare(f"demand_{other}", facts.STATES[other].peak_mw, dependable_mw, ties_mw)
        lenders = pd.DataFrame(units, columns=["name", "bus", "kind", "capacity_mw", "profile"])
        ties, lenders = neighbours.with_long_outages_on_lenders(ties.assign(**ends), lenders)
        return replace(
            own,
            buses=pd.concat([own.buses, pd.DataFrame(buses, columns=["name", "kv", "area", "x", "y"])]),
            branches=pd.concat([own.branches, ties], ignore_index=True),
            units=pd.concat([own.units, lenders], ignore_index=True),
            spares=spares,
            sources=(*own.sources, credits.BASSLINK) if "Basslink" in set(ties.name) else own.sources,
        )


def _rooftop_pv(loads: pd.DataFrame) -> pd.DataFrame:
    sites = loads.nlargest(_PV_SITES, "peak_mw")
    running_mw = (facts.ROOFTOP_PV_MW * sites.peak_mw.cumsum() / sites.peak_mw.sum()).round(1)
    capacity_mw = running_mw.diff().fillna(running_mw)
    units = pd.DataFrame({"name": sites.bus + "_PV", "bus": sites.bus, "capacity_mw": capacity_mw})
    return units.assign(area="sa", kind="solar", profile="pv_rooftop")
