import csv
import inspect
import json
import pickle
import subprocess
import sys

import pytest
from click.testing import CliRunner
from openpyxl import Workbook, load_workbook

import firmgrid as fg
from firmgrid.cli.main import main


@pytest.fixture
def case(tmp_path):
    (tmp_path / "units.csv").write_text("name,capacity_mw,outage_rate\nG1,60,0.1\nG2,60,0.1\n")
    (tmp_path / "loads.csv").write_text("name,peak_mw\ntown,50\n")
    return tmp_path


def test_every_command_with_results_takes_the_outputs_as_its_verb_does():
    for name, command in main.commands.items():
        wanted = set() if name in ("new", "convert", "schedule", "cases") else {"report", "export"}
        assert {"report", "export"} & {x.name for x in command.params} == wanted, name
        assert {"report", "export"} & set(inspect.signature(getattr(fg, name)).parameters) == wanted, name


def test_files_change_nothing_that_is_printed(case):
    def printed(*more):
        result = CliRunner().invoke(main, ["check", str(case), "--json", *more], catch_exceptions=False)
        return json.loads(result.stdout)

    assert printed("--report", str(case / "a.html"), "--export", str(case / "a.xlsx")) == printed()
    assert "has no problems" in (case / "a.html").read_text(encoding="utf-8")
    assert "notes" in load_workbook(case / "a.xlsx").sheetnames


@pytest.mark.parametrize(
    ("option", "name", "message"),
    [
        ("report", "a.pdf", "ends in .html"),
        ("export", "a.xls", "ends in .xlsx or .csv"),
        ("report", "absent/a.html", "not a folder that can be written to"),
        ("report", "x" * 300 + ".html", "cannot be written"),
        ("export", "units.csv", "one of the case's tables"),
        ("export", "outages.csv", "itself reads or writes"),
    ],
)
def test_a_bad_path_is_refused_before_the_run(case, option, name, message):
    with pytest.raises(fg.InputError, match=message):  # the run would fail too, on its schedule
        fg.assess(case, maintenance=case / "outages.csv", **{option: case / name})


@pytest.mark.parametrize("name", ["demand.csv", "old/units.csv", "wind-2.csv", "more.csv", "extra.xlsx"])
def test_no_file_that_a_study_or_its_case_reads_is_replaced(case, name):
    (case / "old").mkdir()
    (case / "case.toml").write_text('base = "old"\n[profiles]\nload.file = "demand.csv"\nwind.file = ["wind-*.csv"]')
    (case / "plan.toml").write_text('[[scenario]]\nname = "a"\ncase = "."\nchanges.units = "more.csv"')
    book = Workbook()
    book.active.title = "buses"
    book.active.append(["name"])
    book.save(case / "extra.xlsx")
    with pytest.raises(fg.InputError, match="Choose another place"):
        fg.study(case / "plan.toml", export=case / name)


def test_a_workbook_written_into_a_case_is_not_read_as_part_of_it(case):
    (case / "units.csv").write_text("name,capacity_mw,outage_rate,cost_per_mwh\nG1,60,0.1,20\n")
    first, again = (fg.cost(case, export=case / "a.xlsx") for _ in range(2))
    assert (again.total_cost.value, again.notes) == (pytest.approx(0.9 * 50 * 8760 * 20), first.notes)
    assert "result_units" in load_workbook(case / "a.xlsx").sheetnames


def test_a_workbook_holds_every_table_with_numbers_as_numbers_and_text_as_text(small, names, tmp_path):
    result = fg.assess(small, years=50, by_bus=True, jobs=1, export=tmp_path / "a.xlsx")
    book = load_workbook(tmp_path / "a.xlsx")
    assert {"levels", "branches", "buses", "areas", "months", "events", "summary", "notes"} <= set(book.sheetnames)
    header, *rows = book["buses"].values
    by_bus = {row[0]: (row[header.index("eens_mwh")], row[header.index("eens_mwh_se")]) for row in rows}
    assert by_bus == {bus: (x.eens_mwh.value, x.eens_mwh.se) for bus, x in result.hl2.buses.items()}
    assert names[2] in by_bus
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    assert [row[0] for row in book["notes"].values][1:] == list(result.notes)
    islanding = result.hl2.eens_split_mwh.islanding
    assert ("hl2.eens_split_mwh.islanding", islanding.value, islanding.se) in book["summary"].values


def test_a_csv_file_holds_the_main_table(small, names, tmp_path):
    result = fg.curtail(small, out=[names[0], "G2"], export=tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8") as file:
        shed_mw = {row["bus"]: float(row["shed_mw"]) for row in csv.DictReader(file)}
    assert shed_mw[f"'{names[2]}"] == result.buses[names[2]] > 0


def test_a_result_hides_its_context_and_can_be_pickled(small):
    result = fg.assess(small, level=1, progress=lambda _: None)
    copy = pickle.loads(pickle.dumps(result))
    assert copy == result
    assert copy._context.system.name == small.name
    assert "context" not in f"{result!r}{result.to_dict()}".lower()
    assert pickle.loads(pickle.dumps(fg.assess)) is fg.assess


@pytest.mark.thorough
def test_nothing_is_imported_for_figures_until_one_is_wanted():
    code = "import sys, firmgrid.cli.main, firmgrid.api, firmgrid.report.export; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"matplotlib", "jinja2"} & set(loaded)


@pytest.mark.thorough
@pytest.mark.parametrize(("units", "last_row_is_there"), [(60, True), (130, False)])
def test_a_page_holds_the_rows_that_the_terminal_leaves_out(case, units, last_row_is_there):
    rows = "".join(f"unit{number},1,{number}\n" for number in range(1, units + 1))
    (case / "units.csv").write_text(f"name,capacity_mw,cost_per_mwh\n{rows}")
    assert f"40 of {units} rows; all are in the JSON" in str(fg.cost(case, report=case / "a.html"))
    page = (case / "a.html").read_text(encoding="utf-8")
    assert "JSON" not in page
    assert (f">unit{units}</t" in page) == last_row_is_there != (f"40 of {units} rows; an export" in page)
