"""RAW files written in the layout of any version, and a DC power flow that shares no code with the package."""

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

SECTIONS = (
    "bus,load,fixed shunt,generator,branch,system switching device,transformer,area,two-terminal dc,vsc dc line,"
    "impedance correction,multi-terminal dc,multi-section line,zone,inter-area transfer,owner,facts device,"
    "switched shunt,gne,induction machine"
)
KV = {1: 230.0, 2: 230.0, 3: 115.0, 4: 13.8}


def joined(*values):
    return ",".join(map(str, values))


class Raw:
    """Four buses: a machine at 1, loads at 2, 3 and 4, two lines from 1 to 2, and transformers on to 3 and to 4."""

    def __init__(self, version=33, base_mva=100.0):
        self.version, self.base_mva = version, base_mva
        self.data = {x: [] for x in SECTIONS.split(",") if version >= 34 or x != "system switching device"}
        for number, kv in KV.items():
            self.bus(number, kv, kind=3 if number == 1 else 1)
        self.machine(1, "1", 500).load(2, "1", 100).load(3, "1", 60).load(4, "1", 20)
        self.line(1, 2, "1", 0.1, (120, 150)).line(1, 2, "2", 0.1, (120, 150))
        self.transformer((2, 3), [0.1]).transformer((3, 4), [0.1])

    def add(self, section, *lines):
        self.data[section] += lines
        return self

    def bus(self, number, kv, kind=1, area=1):
        limits = () if self.version == 32 else (1.06, 0.94, 1.1, 0.9)
        return self.add("bus", joined(number, f"'TOWN, {number}/A '", kv, kind, area, 1, 1, 1.0, 0.0, *limits))

    def load(self, bus, load_id, mw, parts=(0, 0, 0, 0), status=1, generation=(0, 0, 0)):
        tail = {32: (), 33: (0,)}.get(self.version, (0, *generation))
        return self.add("load", joined(bus, f"'{load_id}'", status, 1, 1, mw, mw / 5, *parts, 1, 1, *tail))

    def machine(self, bus, machine_id, most_mw, status=1, wind=(0, 1.0)):
        since_35 = (0,) if self.version >= 35 else ()
        start = (bus, f"'{machine_id}'", 0, 0, 80, -40, 1.0, 0, *since_35, 100, 0, 1, 0, 0, 1, status, 100)
        return self.add("generator", joined(*start, most_mw, 0, *since_35, 1, 1, 0, 1, 0, 1, 0, 1, *wind))

    def ratings(self, given):
        return (*given, *[0] * 12)[: 12 if self.version >= 34 else 3]

    def line(self, start, end, circuit, x_pu, ratings=(), status=1):
        name, x_pu = ("'A LINE'",) if self.version >= 34 else (), x_pu * self.base_mva / 100
        values = (x_pu / 10, x_pu, 0, *name, *self.ratings(ratings), 0, 0, 0, 0, status, 1, 0, 1, 1)
        return self.add("branch", joined(start, end, f"'{circuit}'", *values))

    def transformer(self, buses, x_pu, *, circuit="1", codes=(1, 1, 1), status=1, ratings=(), **windings):
        """`x_pu` is on 100 MVA and `taps` are on the buses' bases, whatever `codes` they are written in."""
        (cw, cz, cm), own_mva, impedances = codes, (250, 80, 40), []
        for x, mva in zip(x_pu, own_mva, strict=False):
            z = complex(x / 5, x) * (self.base_mva if cz == 1 else mva) / 100
            impedances += (z.real * mva * 1e6, abs(z), mva) if cz == 3 else (z.real, z.imag, mva)
        y = complex(0.001, -0.004)  # on 100 MVA, with NOMV at 1.05 times the bus's base
        magnetizing = (y.real * 100 / self.base_mva, y.imag * 100 / self.base_mva)
        if cm == 2:
            magnetizing = (y.real * 1e8 * 1.05**2, abs(y) * 100 / own_mva[0] * 1.05**2)
        owners = (1, 1, 0, 1, 0, 1, 0, 1, *(() if self.version == 32 else ("' '",)))
        zcod = (windings.get("zcod", 0),) if self.version >= 35 else ()
        first = joined(*(*buses, 0)[:3], f"'{circuit}'", *codes, *magnetizing, 2, "'T'", status, *owners, *zcod)
        lines = [first, joined(*impedances, *((1.0, 0.0) if len(buses) == 3 else ()))]
        for at, bus in enumerate(buses):
            tap, shift, table, control = (
                windings.get(key, [default] * 3)[at]
                for key, default in (("taps", 1.0), ("shifts", 0.0), ("tables", 0), ("controls", 0))
            )
            ratio = (tap, tap * KV[bus], tap / 1.05)[cw - 1], KV[bus] * 1.05
            node = (0,) if self.version >= 35 else ()
            rest = (shift, *self.ratings(ratings), control, 0, *node, 1.1, 0.9, 1.1, 0.9, 33, table, 0, 0, 0)
            lines.append(joined(*ratio) if len(buses) == 2 and at else joined(*ratio, *rest))
        return self.add("transformer", *lines)

    def dc_lines(self):
        converter = "1, 90, 5, 0, 0, 230, 1, 1, 1.5, 0.51, 0.00625, 0, 0, 0, '1', 0"
        if self.version >= 35:
            converter = converter.replace("'1'", "0, '1'")
        self.add("two-terminal dc", "'POLE 1', 1, 5, 40, 400, 0, 0, 0, 'I', 0, 20, 1", f"1, {converter}")
        self.add("two-terminal dc", f"3, {converter}")
        ends = "1, 1, 1, 150, 1, 0, 0, 0, 70, 0, 1, 20, -20", "4, 2, 1, 10, 1, 0, 0, 0, 30, 0, 1, 20, -20"
        return self.add("vsc dc line", "'LIGHT', 1, 0.5, 1, 1.0", *ends)

    def text(self, comments=True):
        lines = [f"0, {self.base_mva}, {self.version}, 0, 1, 60.0 / made up", "0 is how this title starts", ""]
        ended = "system-wide" if self.version >= 35 else None
        for section, records in self.data.items():
            if ended:
                lines.append(f"0 / END OF {ended} DATA, BEGIN {section} DATA".upper() if comments else "0")
            lines += records
            ended = section
        return "\n".join([*lines, "0", "Q", ""])

    def save(self, folder, name="grid.raw"):
        (folder / name).write_text(self.text())
        return folder / name


def dc_flows_mw(system, injection_mw):
    """The flow on each AC branch. The first bus of each island takes up its imbalance."""
    branches, index = [x for x in system.branches if x.kind != "link"], system.bus_index
    rows = np.arange(len(branches)).repeat(2)
    ends = [index[bus] for x in branches for bus in (x.from_bus, x.to_bus)]
    incidence = coo_array(([1.0, -1.0] * len(branches), (rows, ends)), (len(branches), len(index))).tocsr()
    b_mw = np.array([100 / (x.x_pu * x.tap) for x in branches])
    shift = np.radians([x.shift_deg for x in branches])
    power = np.array([injection_mw.get(bus, 0.0) for bus in index]) + incidence.T @ (b_mw * shift)
    islands = connected_components(incidence.T @ incidence)[1]
    free = np.setdiff1d(np.arange(len(index)), np.unique(islands, return_index=True)[1])
    angles = np.zeros(len(index))
    angles[free] = spsolve((incidence.T @ diags_array(b_mw) @ incidence).tocsc()[free][:, free], power[free])
    return dict(zip((x.name for x in branches), b_mw * (incidence @ angles - shift), strict=True))


def gap_to_powsybl_mw(system, path):
    """The largest difference from pypowsybl's DC flows, for the injections that it has at each bus."""
    import pypowsybl as pp

    network = pp.network.load(str(path))
    parameters = pp.loadflow.Parameters(distributed_slack=False, component_mode=pp.loadflow.ComponentMode.ALL_CONNECTED)
    pp.loadflow.run_dc(network, parameters)
    theirs = {}
    for table in (network.get_lines(), network.get_2_windings_transformers()):
        theirs |= {key[2:].replace(" ", ""): mw for key, mw in table["p1"].items()}
    for key, row in network.get_3_windings_transformers().iterrows():
        theirs |= {f"{key[2:].replace(' ', '')}_w{at}": row[f"p{at}"] for at in (1, 2, 3)}
    theirs = {name: mw for name, mw in theirs.items() if abs(mw) > 1e-9}  # which leaves out NaN
    injection_mw = dict.fromkeys(system.bus_index, 0.0)
    for branch in system.branches:
        injection_mw[branch.from_bus] += theirs.get(branch.name, 0.0)
        injection_mw[branch.to_bus] -= theirs.get(branch.name, 0.0)
    ours = dc_flows_mw(system, injection_mw)
    assert theirs
    return max(abs(ours.get(name, 0.0) - theirs.get(name, 0.0)) for name in ours.keys() | theirs.keys())
