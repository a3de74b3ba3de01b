"""The manual's links lead somewhere, and its lists are the product's."""

import re
import tomllib
from collections import defaultdict
from functools import cache
from inspect import signature

import pytest

import firmgrid as fg
from firmgrid.cli.main import main
from firmgrid.montecarlo.run.options import SamplingKeywords
from tests.docs.pages import PAGES, ROOT, name_of, prose

DOCS = ROOT / "docs"


def links(page):
    """Each relative link, as a path and an anchor."""
    targets = (target.partition("#") for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)))
    return [((page.parent / path).resolve() if path else page, anchor) for path, _, anchor in targets]


def anchors(page):
    """As GitHub makes them from headings."""
    return {re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in re.findall(r"^#+ (.+)", prose(page), re.M)}


def column(text, index):
    return " ".join(line.split("|")[1 + index] for line in text.splitlines() if line.startswith("| "))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_and_scripts_exist(page):
    assert [(path, x) for path, x in links(page) if not path.exists() or (x and x not in anchors(path))] == []
    scripts = re.findall(r"\b(?:studies|benchmarks|tools)/[a-z0-9_/-]+\.(?:py|toml)\b", page.read_text("utf-8"))
    assert [script for script in scripts if not (ROOT / script).exists()] == []


def test_the_index_has_every_page_and_each_command_once():
    index = DOCS / "README.md"
    assert set(DOCS.glob("*.md")) - {path for path, _ in links(index)} == {index}
    assert sorted(re.findall(r"`(\w+)`", column(prose(index), 1))) == sorted(main.commands)


def test_the_options_in_the_manual_are_those_of_the_commands():
    options = {x for command in main.commands.values() for option in command.params for x in option.opts}
    named = set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", " ".join(page.read_text("utf-8") for page in PAGES)))
    assert {option for option in options if option.startswith("--")} - named == set()
    in_prose = set(re.findall(r"`(--[a-z][a-z-]*)", " ".join(map(prose, PAGES))))
    assert in_prose - options <= {"--help", "--version", "--no-eens"}


def rows(text):
    """The cells of each row of the tables in a text, without their headers."""
    bodies = re.findall(r"^\|---.*\n((?:\|.*\n)+)", text, re.M)
    return [[cell.strip() for cell in line.split("|")[1:-1]] for body in bodies for line in body.splitlines()]


def code_words(text):
    """The identifiers between backticks, without quoted values and defaults."""
    return set(re.findall(r"[A-Za-z_]\w*", re.sub(r'"[^"]*"|=\w+', "", " ".join(re.findall(r"`(.*?)`", text)))))


def parameters(public):
    """A function's or a class's parameters. `**sampling` stands for the keywords that it takes."""
    if isinstance(public, type) and issubclass(public, Exception):
        return set()
    names = set(signature(public).parameters)
    return names - {"sampling"} | set(SamplingKeywords.__annotations__) if "sampling" in names else names


@cache
def api_page():
    """The shared parameters by group, and the row of each name in `firmgrid` and in `firmgrid.resources`."""
    package, resources = prose(DOCS / "api.md").split("## firmgrid.resources")
    shared, own = package.split("### Results")[0].split("### Questions")
    groups, group = defaultdict(set), ""
    for name, listed, _ in rows(shared):
        group = name or group
        groups[group] |= code_words(listed)
    named = {
        module: [(name, row) for row in rows(text) for name in re.findall(r"`(\w+)[^`]*`", row[0])]
        for module, text in ((fg, own), (fg.resources, resources))
    }
    return groups, named


@pytest.mark.parametrize("module", [fg, fg.resources], ids=lambda module: module.__name__)
def test_the_api_page_has_each_public_name_once(module):
    _, named = api_page()
    assert sorted(name for name, _ in named[module]) == sorted(module.__all__)


@pytest.mark.parametrize("module", [fg, fg.resources], ids=lambda module: module.__name__)
def test_the_api_page_gives_every_parameter(module):
    """A parameter stands in its function's row, or in a shared group that the row names."""
    groups, named = api_page()
    for name, row in named[module]:
        taken, is_question = parameters(getattr(module, name)), len(row) == 3
        shared = {x for group in re.findall(r"\w+", row[1]) for x in groups[group]} if is_question else set()
        in_call = set(re.findall(r"\w+", " ".join(re.findall(rf"`{name}\((.*?)\)`", row[0]))))
        assert taken - groups["output"] - shared - code_words(" ".join(row)) == set(), f"{name} has more parameters"
        assert (shared | in_call) - taken == set(), f"{name} does not take these"


def test_the_glossary_has_the_abbreviations_that_results_print():
    terms = set(re.findall(r"\w+", column(prose(DOCS / "glossary.md"), 0)))
    results = fg.assess("rbts", level=1), *(fg.elcc("rts79-wind", level=1, measure=x) for x in ("elcc", "efc"))
    printed = set(re.findall(r"\b[A-Z]{3,}\b", " ".join(map(str, results))))
    assert {"LOLE", "ELCC"} <= printed
    assert printed - terms <= {"JSON"}


def test_the_citation_follows_the_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    lines = (ROOT / "CITATION.cff").read_text("utf-8").splitlines()
    assert {f"version: {project['version']}", f"license: {project['license']}"} <= set(lines)
    assert [x for x in lines if "- name: " in x] == [f"  - name: {author['name']}" for author in project["authors"]]
