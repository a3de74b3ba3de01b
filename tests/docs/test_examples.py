"""The manual's examples run, page by page and in order.

A block after a sentence that ends in a file's name is saved as that file. A `text` block is part of the output of the
command before it. A page that shows output is run as written, and the others on the cheap.
"""

import re
import runpy
import shlex
import shutil
from contextlib import chdir
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

import firmgrid as fg
from firmgrid.cli.main import main
from tests.docs.pages import PAGES, ROOT, blocks, name_of, prose

TUTORIAL = ROOT / "docs" / "tutorial.md"
RUN_AS_WRITTEN = (ROOT / "README.md", TUTORIAL)
ONLY_PARSED = re.compile(
    r"--(flow ac|scheduler|report|sensitivity)|\.pras\b|"
    r"\b(reduce|screen|study|hour-season|rts96|rts-gmlc|sa|vic|tas|nem)\b"
)
"""What takes seconds, or needs a cluster or the reader's own file. The tutorial runs `screen` and `--report`,
and a Python block `reduce`."""
FIGURE = re.compile(r"(-?[\d,]+\.?\d*)(?: ± ([\d,.]+)|%| \(exact\))?")


def firmgrid_commands(text):
    return [shlex.split(x, comments=True) for x in re.findall(r"(?:^|\.venv/bin/)firmgrid (.+)", text, re.M)]


def parsed(words):
    name, *arguments = words
    return main.commands[name].make_context(name, arguments).params


def on_the_cheap(words):
    given = parsed(words)
    cheap = ["--precision", "0.5"] * ("precision" in given) + ["--jobs", "1"] * ("jobs" in given)
    is_sequential = given.get("method") == "sequential" or given.get("of") == "storage"
    cheap += ["--years", "16"] * is_sequential
    needs_network = given.get("by_bus") or given.get("checkpoint")
    return words + cheap + ["--level", "1"] * ("level" in given and not needs_network)


def save(block):
    Path(block.file).parent.mkdir(exist_ok=True)
    Path(block.file).write_text(block.text, encoding="utf-8")


def cells(line):
    return re.split(r"\s{3,}", line.strip())


def agree(shown, printed):
    """Another processor may round differently, and so draw other states."""
    figures = [FIGURE.fullmatch(cell) for cell in (shown, printed)]
    if not all(figures):
        return shown == printed
    (one, error), (other, _) = ([float(x.replace(",", "")) for x in figure.groups("0")] for figure in figures)
    return abs(one - other) <= (5 * error or (1 if shown.endswith("%") else 0))


def assert_is_part_of(shown, output):
    printed = [cells(line) for line in output.splitlines()]
    for row in (cells(line) for line in shown.splitlines() if line and not line.startswith(("± is", "Searched"))):
        assert any(len(x) == len(row) and all(map(agree, row, x)) for x in printed), f"{row} is not in:\n{output}"


def follow(page):
    output, namespace = "", {}
    for block in blocks(page):
        if block.language == "sh":
            for words in firmgrid_commands(block.text):
                if page in RUN_AS_WRITTEN or not ONLY_PARSED.search(" ".join(words)):
                    arguments = words if page in RUN_AS_WRITTEN else on_the_cheap(words)
                    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
                    assert result.exit_code == 0, f"firmgrid {shlex.join(words)}\n{result.stderr}"
                    output = result.stdout
        elif block.language == "python":
            code = compile(block.text, name_of(page), "exec")
            if not re.search(r"\.(study|report|plot)\(|report=", block.text):
                exec(code, namespace)
        elif block.file:
            save(block)
        elif block.language == "text" and page in RUN_AS_WRITTEN:
            assert_is_part_of(block.text, output)


@pytest.fixture(scope="module")
def valley(tmp_path_factory):
    """The tutorial's case, from the two commands that open it and the files that it gives."""
    first, *rest = blocks(TUTORIAL)
    (_, _, source, target), (_, script) = map(str.split, first.text.splitlines())
    with chdir(tmp_path_factory.mktemp("clone")):
        shutil.copytree(ROOT / source, target)
        runpy.run_path(script, run_name="__main__")
        for block in rest:
            if block.file:
                save(block)
        return Path(target).resolve()


@pytest.fixture
def clone(valley, tmp_path, monkeypatch, builtin):
    """A working folder with the valley in it, where that and the built-in cases are read only once."""
    shared = {case.name: case.name for case in fg.cases()} | {valley.name: valley}
    monkeypatch.setattr(
        "firmgrid.api.load", lambda x: builtin(shared[x]) if isinstance(x, str) and x in shared else fg.load(x)
    )
    monkeypatch.chdir(tmp_path)
    shutil.copytree(valley, valley.name)
    return tmp_path


def test_the_tutorial_ends_in_a_report(clone):
    follow(TUTORIAL)
    assert "<svg" in (clone / "farm.html").read_text(encoding="utf-8")
    assert (clone / "options.xlsx").is_file()


@pytest.mark.thorough
@pytest.mark.parametrize("page", [page for page in PAGES if page != TUTORIAL and blocks(page)], ids=name_of)
def test_a_pages_examples_run(page, clone):
    follow(page)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_command_line_is_one_that_the_command_takes(page):
    in_blocks = [block.text for block in blocks(page) if block.language == "sh"]
    in_sentences = [x for x in re.findall(r"`(firmgrid \w+ [^`\[]+)`", prose(page)) if not re.search("[A-Z]{4}", x)]
    for words in firmgrid_commands("\n".join(in_blocks + [x.replace("\n", " ") for x in in_sentences])):
        try:
            parsed(words)
        except click.UsageError as error:
            pytest.fail(f"firmgrid {shlex.join(words)}: {error.format_message()}")
