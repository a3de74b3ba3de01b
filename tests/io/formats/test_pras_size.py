"""Long PRAS files, whose arrays are read in blocks, and whose constant columns are held once."""

import tracemalloc

import h5py
import numpy as np
import pytest

from firmgrid.io.formats.pras import decode, hdf5, layout
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from tests.io.formats.pras_files import generator, read, region, save

CAPACITY = np.array([[5] * 9, [5] * 8 + [2], [7] * 9, range(9), [3] * 4 + [1] + [3] * 4]).T


def saved(path, capacity, chunks=None):
    units = [generator(f"G{number}", 1) for number in range(capacity.shape[1])]
    save(path, {"regions": [region("A", np.ones(len(capacity)))], "generators": units})
    with h5py.File(path, "r+") as file:
        del file["generators/capacity"]
        file.create_dataset("generators/capacity", data=capacity, chunks=chunks)
    return path


@pytest.mark.parametrize("chunks", [None, (2, 2), (9, 1), (1, 5)])
def test_blocks_of_any_shape_give_the_whole_array(tmp_path, monkeypatch, chunks):
    monkeypatch.setattr(hdf5, "_BLOCK_CELLS", 8)
    contents = decode.decode(saved(tmp_path / "a.pras", CAPACITY, chunks), "a.pras", Findings())
    assert np.array_equal([unit["capacity"] for unit in contents.of(layout.GENERATORS)], CAPACITY.T)
    with pytest.raises(InputError, match=r"\(G4\): capacity is -1 in step 9"):
        read(saved(tmp_path / "b.pras", np.vstack([CAPACITY[:8], [5, 5, 7, 1, -1]]), chunks))


def test_only_what_varies_counts_against_the_limit_on_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(decode, "MOST_BYTES", 8 * 400 * 2)
    capacity = np.ones((400, 5))
    capacity[-1, :2] = 2
    assert len(read(saved(tmp_path / "a.pras", capacity))[0].series) == 2
    capacity[-1, 2] = 2
    with pytest.raises(InputError, match="the values that vary by step take more than the limit"):
        read(saved(tmp_path / "b.pras", capacity))


@pytest.mark.thorough
def test_a_thousand_units_over_fifteen_years_load_in_little_memory(tmp_path):
    path, steps = saved(tmp_path / "a.pras", np.ones((1, 1000))), 15 * 8760
    with h5py.File(path, "r+") as file:
        file.attrs["timestep_count"] = steps
        del file["regions/load"]
        file["regions/load"] = np.arange(steps)[:, None]
        for name, value in (("capacity", 50.0), ("failureprobability", 0.01), ("repairprobability", 0.09)):
            del file[f"generators/{name}"]
            file.create_dataset(f"generators/{name}", (steps, 1000), "f8", chunks=(4096, 50), fillvalue=value)
    tracemalloc.start()
    try:
        units = read(path)[0].components["units"].values()
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
    assert sum(unit["capacity_mw"] for unit in units) == 50_000
