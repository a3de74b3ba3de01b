"""An option is named as its reader would type it: by keyword in Python, and by flag on the command line."""

import ast
import json
import re
from pathlib import Path

import pytest
from click.testing import CliRunner

import firmgrid as fg
from firmgrid.cli.flags import with_flags
from firmgrid.cli.main import main

PACKAGE = Path(fg.__file__).parent


def strings_below_cli():
    for file in PACKAGE.rglob("*.py"):
        if file.relative_to(PACKAGE).parts[0] != "cli":
            for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Constant) and isinstance(node.value, str):
                    yield file.name, node.value


@pytest.mark.thorough
def test_the_library_spells_no_flag():
    assert [(file, text) for file, text in strings_below_cli() if re.search(r"(?<![\w-])--[a-z]", text)] == []


@pytest.mark.parametrize(
    ("message", "spelled"),
    [
        ("Give `max_seconds` or `years`.", "Give --max-seconds or --years."),
        ("Use `method='sampling'` or `level=1`.", "Use --method sampling or --level 1."),
        ("Give `force=True` and `eens=False`.", "Give --force and --no-eens."),
        ("Give `assume='voll_per_mwh=N'`.", "Give --assume voll_per_mwh=N."),
        ("The author's own `remark`.", "The author's own `remark`."),
    ],
)
def test_keywords_become_flags(message, spelled):
    assert with_flags(message) == spelled


def test_an_error_names_the_option_as_it_was_given():
    with pytest.raises(fg.InputError, match="`max_seconds` is -1"):
        fg.assess("jeju", max_seconds=-1)
    assert "--max-seconds is -1" in CliRunner().invoke(main, ["assess", "jeju", "--max-seconds=-1"]).stderr


def test_a_result_has_the_same_notes_in_python_as_in_the_command():
    printed = CliRunner().invoke(main, ["curtail", "rbts", "--load-uncertainty=0.02", "--json"]).stdout
    notes = fg.curtail("rbts", load_uncertainty=0.02).notes
    assert list(notes) == json.loads(printed)["notes"] and "so --load-uncertainty changes nothing" in " ".join(notes)
