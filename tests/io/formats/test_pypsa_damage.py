"""PyPSA files that are damaged or too large."""

import random
import shutil
from contextlib import suppress

import pytest

import firmgrid as fg
from tests.io.formats.pypsa_networks import meshed
from tests.io.formats.test_pypsa import add_battery, add_fuelled

pytestmark = pytest.mark.thorough


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder, n = tmp_path_factory.mktemp("pypsa"), meshed()
    add_battery(n, "battery")
    add_fuelled(n, p_nom=10)
    n.export_to_csv_folder(folder / "grid")
    n.export_to_netcdf(folder / "grid.nc")
    return folder


@pytest.fixture
def grid(saved, tmp_path):
    return shutil.copytree(saved / "grid", tmp_path / "grid")


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("generators.csv", "gas,town", "gas,twon", r"generators \(gas\): bus is twon, but there is no such bus"),
        ("generators.csv", "100.0", "lots", r"grid/generators.csv: PyPSA cannot read it .*lots"),
        ("generators.csv", "100.0", "-100", r"\(gas\): p_nom is -100"),
        ("generators.csv", "farm,", "gas,", "the name gas is used twice"),
        ("generators.csv", ",", ";", "grid/generators.csv: its columns are not parted by commas"),
        ("generators.csv", "name,bus", "bus,name", "takes the first column as the names"),
        ("generators.csv", "p_nom,", "P nom,", "does not read the column 'P nom'. Write it as p_nom"),
        ("loads-p_set.csv", ",", "\t", "not parted by commas"),
        ("loads-p_set.csv", ",homes", "homes,", "takes the first column as the snapshots"),
        ("loads-p_set.csv", "homes", "HOMES", "has homes in another letter case"),
        ("lines.csv", "4-bundle", "5-bundle", r"lines \(1\): type is .* not in line_types"),
        ("loads-p_set.csv", "80.0", "", r"\(homes\): its series p_set is empty or infinite in snapshot 2"),
        ("loads-p_set.csv", "3,120.0\n", "", "grid/loads-p_set.csv: PyPSA cannot read it"),
        ("snapshots.csv", "1.0", "0", "a snapshot weight is missing, 0"),
    ],
)
def test_a_fault_is_named_with_its_place(grid, file, old, new, message):
    (grid / file).write_text((grid / file).read_text().replace(old, new))
    with pytest.raises(fg.InputError, match=message):
        fg.load(grid)


def test_what_pypsa_would_pass_over_is_noted(grid):
    (grid / "units.csv").write_text("name,outage_rate\ngas,0.1\n")
    (grid / "loads-p_set.csv").write_text((grid / "loads-p_set.csv").read_text().replace("homes", "houses"))
    shutil.copy(grid / "generators-p_max_pu.csv", grid / "generators-pmax.csv")
    notes = " ".join(fg.load(grid).notes)
    assert "units.csv: not read" in notes
    assert "p_set of houses is not read" in notes
    assert "the series pmax" in notes


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        ({"buses_i": 10**9, "snapshots": 1}, "buses has more than 100,000"),
        ({"buses_i": 10**4, "snapshots": 10**6}, "limit of 200,000,000 values"),
        ({"time": 2, "latitude": 2}, "not a PyPSA network"),
    ],
)
def test_a_small_file_that_declares_huge_or_other_arrays_is_refused(tmp_path, sizes, message):
    import netCDF4

    with netCDF4.Dataset(tmp_path / "grid.nc", "w") as file:
        for name, size in sizes.items():
            file.createDimension(name, size)
        file.createVariable("buses_t_p", "f8", tuple(sizes), chunksizes=(1, 1))
    with pytest.raises(fg.InputError, match=message):
        fg.load(tmp_path / "grid.nc")


def test_odd_cells_and_lines_give_a_case_or_a_clear_error(grid):
    odd = ["", "0", "-1", "1e300", "1e-320", "inf", "-inf", "nan", "text", "True", '"', "town", "1,2", "2030-01-01"]
    files, draw, read = sorted(grid.glob("*.csv")), random.Random(1), 0
    for _ in range(120):
        file = draw.choice(files)
        whole = file.read_text()
        lines = [line.split(",") for line in whole.splitlines()]
        for _ in range(draw.choice((1, 1, 3))):
            cells = draw.choice(lines)
            cells[draw.randrange(len(cells))] = draw.choice(odd)
        text = "\n".join(map(",".join, lines))
        file.write_text(text[: draw.randrange(len(text) + 1)] if draw.random() < 0.1 else text)
        with suppress(fg.InputError):
            read += bool(fg.load(grid).units)
        file.write_text(whole)
    assert 0 < read < 120


def test_damaged_bytes_give_a_case_or_a_clear_error(saved, tmp_path):
    whole, draw, path = (saved / "grid.nc").read_bytes(), random.Random(2), tmp_path / "grid.nc"
    in_use, refused = [at for at, byte in enumerate(whole) if byte], 0
    for _ in range(40):
        damaged = bytearray(whole)
        for at in draw.sample(in_use, draw.choice((1, 2, 10))):
            damaged[at] = draw.randrange(256)
        path.write_bytes(damaged[: draw.randrange(len(whole))] if draw.random() < 0.1 else damaged)
        try:
            fg.load(path)
        except fg.InputError as error:
            assert "grid" in str(error)
            refused += 1
    assert refused
