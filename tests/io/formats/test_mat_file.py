import io
import random
import struct
import tracemalloc
import zlib

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from firmgrid.io.formats.matpower.mat_file import parse_mat
from firmgrid.model.errors import InputError

CASE = {
    "baseMVA": 100.0,
    "bus": np.arange(26.0).reshape(2, 13),
    "gen": np.array([[1, -2, 3]], dtype=np.int16),
    "bus_name": np.array([["Mühle"], ["Ridge"]], dtype=object),
}


def saved(variables, **options):
    file = io.BytesIO()
    savemat(file, variables, **options)
    return file.getvalue()


def with_compressed(body):
    return saved({}) + struct.pack("<II", 15, len(body)) + body


def refusal(data):
    """The message, which must come before as much as a megabyte has been allocated."""
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"^grid\.mat: ") as error:
            parse_mat(data, "grid.mat")
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()
    return str(error.value)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("variables", [{"mpc": CASE}, CASE], ids=["a struct", "separate variables"])
def test_a_sound_file_reads_as_scipy_reads_it(variables, compressed):
    data = saved(variables, do_compression=compressed)
    fields, theirs = parse_mat(data, "grid.mat"), loadmat(io.BytesIO(data), simplify_cells=True)
    assert fields.keys() == CASE.keys()
    for name, matrix in fields.items():
        assert np.squeeze(matrix.rows).tolist() == np.asarray(theirs.get("mpc", theirs)[name]).tolist()


@pytest.mark.thorough
def test_a_small_file_that_unpacks_to_far_more_is_refused():
    size = 80 * 2**20
    data = with_compressed(zlib.compress(struct.pack("<II", 14, size) + bytes(size)))
    assert len(data) < 100_000
    assert "more than the limit of 200 times its size" in refusal(data)


def test_a_variable_that_declares_gigabytes_is_refused():
    assert "unpacks to over 2 GB" in refusal(with_compressed(zlib.compress(struct.pack("<II", 14, 3 * 2**30))))


def test_no_more_is_unpacked_than_was_declared():
    assert "damaged" in refusal(with_compressed(zlib.compress(struct.pack("<II", 14, 64) + bytes(2**24))))


def test_an_array_that_declares_too_many_rows_is_refused():
    data = saved({"mpc": CASE}).replace(struct.pack("<IIii", 5, 8, 2, 13), struct.pack("<IIii", 5, 8, 10**9, 13))
    assert "bus has more than 100,000 rows" in refusal(data)


def test_an_unknown_type_code_is_refused():
    data = saved({"mpc": CASE}).replace(struct.pack("<II", 9, 26 * 8), struct.pack("<II", 0, 26 * 8))
    assert "damaged or cut short" in refusal(data)


def test_a_file_of_another_kind_is_refused():
    assert "not a MATLAB file of version 5 to 7" in refusal(saved({"bus": CASE["bus"]}, format="4"))


@pytest.mark.parametrize("compressed", [False, True])
def test_damage_gives_a_case_or_one_clear_error(compressed):
    whole, rng, messages = saved({"mpc": CASE}, do_compression=compressed), random.Random(1), []
    for _ in range(500):
        data = bytearray(whole if rng.random() < 0.8 else whole[: rng.randrange(129, len(whole))])
        for _ in range(rng.randint(1, 3)):
            data[rng.randrange(128, len(data))] = rng.choice([0, 255, rng.randrange(256)])
        try:
            parse_mat(bytes(data), "grid.mat")
        except InputError as error:
            messages.append(str(error))
    assert len(messages) > 100
    assert all(message.startswith("grid.mat: ") and "\n" not in message for message in messages)
