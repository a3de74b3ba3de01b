import tomllib
from dataclasses import dataclass

import pytest

from firmgrid.io.case.profiles import read_series
from firmgrid.io.series.profiles import add_raw_profiles
from firmgrid.io.text.sheet import read_sheet
from firmgrid.model.findings import Findings, Place
from firmgrid.model.schema import LOADS, PROFILES, UNITS
from firmgrid.model.tables import Tables


@dataclass
class Outcome:
    tables: Tables
    findings: Findings

    def __getitem__(self, name):
        return self.tables.series[name].values

    @property
    def notes(self):
        return "\n".join(self.findings.notes)

    @property
    def steps(self):
        return str(self.tables.timeline)


@pytest.fixture
def raw(tmp_path):
    """Reads a case.toml with the given files beside it, for a 100 MW load on `load` and a 50 MW farm on `wind`."""

    def raw(toml="", **files):
        for name, content in files.items():
            (tmp_path / f"{name}.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        tables, findings, place = Tables(), Findings(), Place("test")
        tables.add(LOADS, place, name="town", peak_mw=100.0, profile="load")
        tables.add(UNITS, place, name="coal", capacity_mw=80.0, outage_rate=0.05)
        tables.add(UNITS, place, name="farm", capacity_mw=50.0, kind="wind", profile="wind")
        if "profiles" in files and (sheet := read_sheet(tmp_path / "profiles.csv", "profiles.csv", PROFILES, findings)):
            tables.timeline, tables.series = read_series(sheet, findings)
        if toml:
            add_raw_profiles(tomllib.loads(toml)["profiles"], tmp_path, "case.toml", tables, findings)
        return Outcome(tables, findings)

    return raw


@pytest.fixture
def one(raw):
    """Reads one file as the profile `load`, in MW as it stands."""
    return lambda content, options="": raw(f'[profiles.load]\nfile = "a.csv"\nbase_mw = 1\n{options}', a=content)
