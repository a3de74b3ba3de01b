import pytest

from firmgrid.io.load import load

SMALL_CASE = {
    "buses": "name,kv\n1,138\n2,230\n",
    "branches": "name,from_bus,to_bus,x_pu,rating_mw\nL1,1,2,0.1,175\n",
    "units": "name,bus,capacity_mw,outage_rate\nG1,1,1200,0.04\nG2,2,50.5,\n",
    "loads": "name,bus,peak_mw,profile\nD1,2,80,load\n",
    "profiles": "time,load\n2018-01-01 00:00,0.5\n2018-01-01 01:00,1\n2018-01-01 02:00,0.75\n",
}


@pytest.fixture
def write(tmp_path):
    """Writes a folder with the given files, as text or bytes. `toml` is case.toml; None leaves a file out."""

    def write(folder="case", **files):
        path = tmp_path / folder
        path.mkdir(exist_ok=True)
        for name, content in files.items():
            if content is not None:
                file = path / ("case.toml" if name == "toml" else f"{name}.csv")
                file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def small(write):
    """Writes a two-bus case, with the given files in place of its own."""
    return lambda folder="case", **files: write(folder, **SMALL_CASE | files)


@pytest.fixture
def read():
    """A folder's system and its notes."""
    return lambda folder: (system := load(folder), list(system.notes))
