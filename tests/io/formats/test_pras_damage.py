"""Files that are damaged, too large, or reach outside themselves."""

import random
import tracemalloc
import zlib
from contextlib import suppress

import h5py
import numpy as np
import pytest

from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from firmgrid.model.system import system_of
from tests.io.formats.pras_files import read, save, store, two_regions


@pytest.fixture
def path(tmp_path):
    return save(tmp_path / "system.pras", two_regions(storages=[store("S")]))


def refused_in_little_memory(path, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read(path)
        return tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("pras_dataversion", "v0.2.1"),
        ("power_unit", "hp"),
        ("timestep_unit", "y"),
        ("timestep_length", 0),
        ("timestep_count", 10**12),
        ("start_timestamp", "soon"),
    ],
)
def test_a_bad_attribute_is_named(path, name, value):
    with pytest.raises(InputError, match=f"the attribute {name} is '?{value}"):
        read(save(path, two_regions(), **{name: value}))


def test_an_array_the_wrong_way_round_is_refused(path):
    with h5py.File(path, "r+") as file:
        del file["lines/forwardcapacity"]
        file["lines/forwardcapacity"] = [[8, 8]]
    with pytest.raises(InputError, match=r"forwardcapacity: its shape is \(1, 2\), but must be \(2, 1\)"):
        read(path)


@pytest.mark.parametrize("how", ["external link", "symbolic link", "virtual dataset", "external storage"])
def test_data_from_outside_the_file_is_refused(path, tmp_path, how):
    other, name = str(save(tmp_path / "other.pras", two_regions())), "regions/load"
    with h5py.File(path, "r+") as file:
        del file[name]
        if how == "external link":
            file[name] = h5py.ExternalLink(other, name)
        elif how == "symbolic link":
            file[name] = h5py.SoftLink("/generators/capacity")
        elif how == "virtual dataset":
            layout = h5py.VirtualLayout((2, 2), "i8")
            layout[:] = h5py.VirtualSource(other, name, (2, 2))
            file.create_virtual_dataset(name, layout)
        else:
            file.create_dataset(name, (2, 2), "u1", external=[(other, 0, 4)])
    with pytest.raises(InputError, match=r"regions: load is .* must hold its own data"):
        read(path)


@pytest.mark.parametrize(("regions", "message"), [(90_000, "unpack to 670.6 GB"), (10**9, "the limit is 100,000")])
def test_a_small_file_that_declares_huge_arrays_is_refused(path, regions, message):
    with h5py.File(path, "r+") as file:
        file.clear()
        file.attrs["timestep_count"] = 10**6
        file.create_dataset("regions/_core", (regions,), [("name", "S128")], chunks=(10,))
        file.create_dataset("regions/load", (10**6, regions), "u4", chunks=(10, 10))
    assert path.stat().st_size < 100_000
    assert refused_in_little_memory(path, message)


@pytest.mark.parametrize("unpacked_bytes", [1, 500_000])
def test_a_chunk_that_unpacks_to_another_size_is_refused(path, unpacked_bytes):
    with h5py.File(path, "r+") as file:
        file["regions/load"].id.write_direct_chunk((0, 0), zlib.compress(bytes(unpacked_bytes)))
    assert refused_in_little_memory(path, "regions/load: a chunk does not unpack to the size")


def read_or_refused(path):
    with suppress(InputError):
        system_of("test", read(path)[0], Findings())


@pytest.mark.thorough
def test_damaged_bytes_give_a_case_or_a_clear_error(path):
    whole, draw = path.read_bytes(), random.Random(1)
    in_use = [at for at, byte in enumerate(whole) if byte]
    for _ in range(60):
        damaged = bytearray(whole)
        for at in draw.sample(in_use, draw.choice((1, 2, 10))):
            damaged[at] = draw.randrange(256)
        path.write_bytes(damaged[: draw.randrange(len(whole))] if draw.random() < 0.1 else damaged)
        read_or_refused(path)


@pytest.mark.thorough
def test_odd_members_and_attributes_give_a_case_or_a_clear_error(path):
    odd = [
        0,
        -1,
        1e300,
        np.nan,
        "text",
        [],
        [1, 2],
        h5py.Empty("f"),
        np.zeros(2, [("name", "i4")]),
        np.ones((2, 2), "S1"),
    ]
    odd += [np.full(shape, value) for shape in ((2, 1), (2, 2)) for value in (0, 1, 1e-320, 2**62, np.inf, 1j)]
    whole, draw = path.read_bytes(), random.Random(2)
    for _ in range(60):
        path.write_bytes(whole)
        with h5py.File(path, "r+") as file:
            names = []
            file.visit(names.append)
            holder, name = (
                (file.attrs, draw.choice(list(file.attrs))) if draw.random() < 0.3 else (file, draw.choice(names))
            )
            del holder[name]
            if draw.random() < 0.9:
                holder[name] = draw.choice(odd)
        read_or_refused(path)
