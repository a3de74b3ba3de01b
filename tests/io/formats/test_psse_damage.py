"""A damaged RAW file or contingency list gives a result or one clear error."""

import random
import re

import pytest

import firmgrid as fg
from firmgrid.analysis.preparing.chosen_states import ChosenStates
from firmgrid.model.findings import Findings
from tests.io.formats.psse_files import Raw
from tests.io.formats.test_psse import VERSIONS, with_transformers
from tests.io.test_contingencies import CHANGES, CON, MATPOWER

ODD = (
    "",
    "0",
    "-1",
    "2",
    "3",
    "4",
    "1e308",
    "-1e308",
    "1e-320",
    "nan",
    "inf",
    "1.5",
    "9" * 30,
    "x",
    "'",
    "/",
    "é",
    "²",
)
COUNTS = [25, pytest.param(1000, marks=pytest.mark.thorough)]


def damaged(text, draw):
    for _ in range(draw.choice((1, 1, 2, 6))):
        how, lines = draw.random(), text.split("\n")
        at = draw.randrange(len(lines))
        if how < 0.7 and (words := list(re.finditer(r"[^\s,;]+", text))):
            word = draw.choice(words)
            text = text[: word.start()] + draw.choice(ODD) + text[word.end() :]
        elif how < 0.95:
            text = "\n".join(lines[:at] + draw.choice(([], [lines[at]] * 2, [draw.choice(lines)])) + lines[at + 1 :])
        else:
            text = text[: draw.randrange(len(text) + 1)]
    return text


def outcomes(path, texts, read, capfd):
    """Whether each text was read. A refusal is one line, and nothing has panicked."""
    found = set()
    for text in texts:
        path.write_text(text, "utf-8")
        try:
            read(path)
            found.add("read")
        except fg.InputError as error:
            found.add("refused" if not re.search("\n|panic", str(error)) else str(error))
    assert not capfd.readouterr().err
    return found


@pytest.mark.thorough
@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize("version", VERSIONS)
def test_a_damaged_raw_file(tmp_path, capfd, version, count):
    raw = with_transformers(Raw(version), (3, 3, 2)).dc_lines().machine(1, "W", 9, wind=(2, 0.9))
    raw.transformer((1, 4), [0.2], tables=(1, 0)).add("fixed shunt", "2,'1',1,2,-10").add("facts device", "'F',2")
    raw.add("impedance correction", "1,0.9,1,1.1,2" if version < 34 else "1,0.9,1,0,1.1,2,0,0,0,0")
    raw.add("area", "1,1,5,1,'A'").add("switched shunt", "2,1,0,1,1,1,0,0,1,30,1,2")
    draw = random.Random(version)
    texts = (damaged(raw.text(comments=number % 2), draw) for number in range(count))
    assert outcomes(tmp_path / "grid.raw", texts, fg.load, capfd) == {"read", "refused"}


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize(("name", "text"), [("list.con", CON), ("contab.m", CHANGES)], ids=["con", "contab"])
def test_a_damaged_contingency_list(tmp_path, capfd, name, text, count):
    (tmp_path / "grid.m").write_text(MATPOWER)
    system = fg.load(tmp_path / "grid.m" if name.endswith(".m") else with_transformers(Raw()).dc_lines().save(tmp_path))
    draw = random.Random(1)
    texts = (damaged(text, draw) for _ in range(count))
    found = outcomes(tmp_path / name, texts, lambda path: ChosenStates.listed(system, path, Findings()), capfd)
    assert found == {"read", "refused"}
