"""PRAS files written straight from the specification, with none of firmgrid's own writer."""

import io

import h5py
import numpy as np

from firmgrid.io.formats.pras import read_pras, write_pras
from firmgrid.model.findings import Findings
from firmgrid.model.system import system_of

NO_LIMIT = 2**32 - 1
_TEXTS = ("name", "category", "region", "region_from", "region_to")


def outages(failure=0.0, repair=1.0):
    return {"failureprobability": failure, "repairprobability": repair}


def region(name, load):
    return {"name": name, "load": load}


def generator(name, capacity, failure=0.0, repair=1.0, at="A", category="Gens"):
    return {"name": name, "category": category, "region": at, "capacity": capacity, **outages(failure, repair)}


def store(name, power=10, energy=40, **others):
    sizes = {"chargecapacity": power, "dischargecapacity": power, "energycapacity": energy}
    shares = dict.fromkeys(("chargeefficiency", "dischargeefficiency", "carryoverefficiency"), 1.0)
    return {"name": name, "category": "Stores", "region": "A", **sizes, **shares, **outages(), **others}


def response(name, **others):
    sizes = {"borrowcapacity": 4, "paybackcapacity": 6, "energycapacity": 12, "allowablepaybackperiod": 3}
    return {"name": name, "category": "Heaters", "region": "A", **sizes, **outages(), **others}


def interface(ends="AB", forward=NO_LIMIT, backward=NO_LIMIT):
    return {"region_from": ends[0], "region_to": ends[1], "forwardcapacity": forward, "backwardcapacity": backward}


def line(name, forward, backward, failure=0.0, repair=1.0, ends="AB"):
    return {"name": name, "category": "Lines", **interface(ends, forward, backward), **outages(failure, repair)}


def two_regions(**groups):
    return {
        "regions": [region("A", [8, 12]), region("B", [9, 3])],
        "generators": [generator("G1", 15, 0.1, 0.9), generator("G2", [15, 7], 0.1, 0.9, at="B")],
        "interfaces": [interface()],
        "lines": [line("L1", 8, 8, 0.1, 0.9)],
    } | groups


def save(path, groups, **attributes):
    steps = np.size(groups["regions"][0]["load"])
    standard = {"pras_dataversion": "v0.8.0", "start_timestamp": "2020-01-01T00:00:00-07:00", "timestep_count": steps}
    standard |= {"timestep_length": 1, "timestep_unit": "h", "power_unit": "MW", "energy_unit": "MWh"}
    with h5py.File(path, "w") as file:
        for name, value in (standard | attributes).items():
            file.attrs[name] = np.bytes_(value) if isinstance(value, str) else value
        for group, assets in groups.items():
            texts = [field for field in assets[0] if field in _TEXTS]
            core = [tuple(asset[field].encode() for field in texts) for asset in assets]
            file[f"{group}/_core"] = np.array(core, [(field, "S128") for field in texts])
            for array in (field for field in assets[0] if field not in texts):
                values = np.column_stack([np.broadcast_to(asset[array], steps) for asset in assets])
                file.create_dataset(f"{group}/{array}", data=values, compression="gzip")
    return path


def read(path):
    findings = Findings()
    return read_pras(path, findings), findings.notes


def load(path):
    findings = Findings()
    return system_of("test", read_pras(path, findings), findings)


def written(tables, path):
    """Writes the tables to `path`, and returns the notes."""
    findings, stream = Findings(), io.BytesIO()
    write_pras(tables, stream, findings)
    path.write_bytes(stream.getvalue())
    return findings.notes
