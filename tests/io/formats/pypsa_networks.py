"""Small PyPSA networks, and our flows and sheds beside PyPSA's. Run as a module, it compares the files it is given."""

import sys

import numpy as np
import pandas as pd

import firmgrid as fg
from tests.io.formats.flows import dc_flows


def opened(path=""):
    import pypsa

    with pypsa.option_context("general.allow_network_requests", False):
        return pypsa.Network(path)


def town(hours=4):
    """One bus, with 100 MW of gas and a load that rises to 120 MW."""
    n = opened()
    n.set_snapshots(pd.date_range("2030-01-01", periods=hours, freq="h"))
    n.add("Bus", "town", v_nom=220)
    n.add("Generator", "gas", bus="town", p_nom=100, carrier="CCGT", marginal_cost=50)
    n.add("Load", "homes", bus="town", p_set=np.linspace(60, 120, hours))
    return n


def meshed():
    """Every way to give a line or a transformer, all on loops, so that each impedance decides the flows."""
    n = town()
    n.add("Bus", ["a", "b"], v_nom=380)
    n.add("Bus", "c", v_nom=220)
    n.add("Bus", ["d", "e"], v_nom=110)
    n.add("Line", "1", bus0="a", bus1="b", type="Al/St 240/40 4-bundle 380.0", length=80, num_parallel=2, s_nom=300)
    n.add("Line", "2", bus0="town", bus1="c", x=12, r=1, length=30, num_parallel=2, s_nom=90, s_max_pu=0.7)
    n.add("Line", "3", bus0="d", bus1="e", x=4, s_nom=80, s_max_pu=[1, 0.9, 0.5, 0.3])
    n.add("Line", "off", bus0="a", bus1="b", x=5, s_nom=80, active=False)
    n.add("Transformer", "1", bus0="a", bus1="town", x=0.1, r=0.01, s_nom=200, tap_ratio=1.06)
    n.add("Transformer", "t2", bus0="b", bus1="c", x=0.12, s_nom=150, tap_ratio=0.95, tap_side=1)
    n.add("Transformer", "t3", bus0="a", bus1="d", type="160 MVA 380/110 kV", tap_position=3, num_parallel=2)
    n.add("Transformer", "t4", bus0="c", bus1="e", type="100 MVA 220/110 kV", tap_position=-2)
    n.add("Link", "dc", bus0="b", bus1="e", p_nom=20, p_min_pu=[-1, -1, 0, -0.5], p_max_pu=[0.2, 1, 0.5, 0.8])
    n.add("Generator", "farm", bus="b", p_nom=500, carrier="onwind", p_max_pu=[0.1, 0.9, 0.7, 0.8])
    n.add("Load", "works", bus="e", p_set=170)
    n.add("StorageUnit", "battery", bus="c", p_nom=10, max_hours=2)
    return n


def values(system, mw, profile):
    """A capacity or a peak in each step."""
    return mw * system.profiles.factors[:, system.profiles.columns([profile])].ravel()


def branch_name(system, table, name):
    suffixed = f"{name}_{table[:-1]}"
    return suffixed if any(x.name == suffixed for x in system.branches) else name


def flow_gap_mw(n, system, step):
    """The largest difference from `lpf`. Only the outputs of units and links are taken from it: the loads are ours."""
    now = n.snapshots[step]
    offers = n.get_switchable_as_dense("Generator", "p_max_pu") * n.generators.p_nom.replace(np.inf, 0)
    demand = n.get_switchable_as_dense("Load", "p_set").sum(axis=1)
    n.generators_t.p_set = offers.mul(demand / offers.sum(axis=1), axis=0)
    n.links["p_set"], n.storage_units["p_set"], n.stores["p_set"] = 0.0, 0.0, 0.0
    n.lpf([now])
    pairs = [(bus, n.generators_t.p.at[now, name]) for name, bus in n.generators.bus.items()]
    for table, kind, sign in [("storage_units", "", 1), ("links", "0", -1), ("links", "1", -1)]:
        outputs = getattr(n, f"{table}_t")[f"p{kind}"].loc[now]
        pairs += [(getattr(n, table).at[name, f"bus{kind}"], sign * mw) for name, mw in outputs.items()]
    pairs += [(x.bus, x.peak_mw - values(system, x.peak_mw, x.profile)[step]) for x in system.loads]
    ours = dc_flows(system, [(bus, mw) for bus, mw in pairs if bus in system.bus_index])
    return max(
        abs(ours.get(branch_name(system, table, name), 0.0) - mw)
        for table in ("lines", "transformers")
        for name, mw in getattr(n, f"{table}_t").p0.loc[now].fillna(0).items()
    )


def sheds_mw(n, steps, growth):
    """Our least shed and PyPSA's in some snapshots, with all loads grown and no storage. This changes the network."""
    n.remove("StorageUnit", n.storage_units.index)
    n.remove("GlobalConstraint", n.global_constraints.index)
    demand = n.get_switchable_as_dense("Load", "p_set") * growth
    n.loads_t.p_set = demand
    for table, size in [("generators", "p_nom"), ("links", "p_nom"), ("lines", "s_nom"), ("transformers", "s_nom")]:
        getattr(n, table)[f"{size}_extendable"] = False
    n.generators["marginal_cost"], n.generators["p_min_pu"], n.links["marginal_cost"] = 0.0, 0.0, 0.0
    names = n.loads.index + " shedding"
    shares = demand.set_axis(names, axis=1) / 1e6
    n.add("Generator", names, bus=n.loads.bus.to_numpy(), p_nom=1e6, p_max_pu=shares, marginal_cost=1.0)
    system = fg.load(n)
    n.remove("Line", n.lines.index[~n.lines.active])  # the optimisation would hold their two ends at one angle
    n.optimize(n.snapshots[steps], log_to_console=False, include_objective_constant=False)
    theirs = n.generators_t.p.loc[n.snapshots[steps], names].sum(axis=1).to_numpy()
    return np.array([fg.curtail(system, step=step).shed_mw for step in steps]), theirs


if __name__ == "__main__":
    for path in sys.argv[1:]:
        case, network = fg.load(path), opened(path)
        print(path, f"flows {max(flow_gap_mw(network, case, step) for step in (0, 5, -1)):.1e} MW", flush=True)
