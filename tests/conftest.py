import sys
from functools import cache

import pytest
from hypothesis import settings

import firmgrid as fg

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

NEED_NO_SOLVER = (
    *("tests/io/", "tests/model/", "tests/resources/", "tests/studies/", "tests/generation/", "tests/tools/"),
    *("tests/analysis/fitting/", "tests/analysis/economics/test_cost.py", "tests/analysis/adequacy/test_planning.py"),
)
NEED_IT_AFTER_ALL = ("tests/io/test_own_grid.py", "tests/io/formats/test_pras_", "tests/studies/test_run_all.py")
COMPILES_IT_ALL = "tests/network/test_sharing.py"


def pytest_collection_modifyitems(items):
    """Keep two workers from both compiling the solver, which takes a minute.

    Each starts on one half of the list. The first compiles, while the second has the slowest of the tests that can do
    without.
    """

    def needs_solver(item):
        return not item.nodeid.startswith(NEED_NO_SOLVER) or item.nodeid.startswith(NEED_IT_AFTER_ALL)

    solving = sorted(filter(needs_solver, items), key=lambda item: not item.nodeid.startswith(COMPILES_IT_ALL))
    others = sorted(
        (x for x in items if not needs_solver(x)), key=lambda x: not x.nodeid.startswith("tests/io/series/")
    )
    items[:] = solving[: len(items) // 2] + others + solving[len(items) // 2 :]


@pytest.fixture(scope="session", autouse=True)
def _empty_tables_are_made_once():
    """pandapower spends a quarter of a second on the empty tables of each net, which is most of a small load."""
    with pytest.MonkeyPatch.context() as patch:
        if net_class := getattr(sys.modules.get("pandapower"), "pandapowerNet", None):
            create = net_class.create_dataframes
            empty = cache(lambda columns: create({"table": dict(columns)})["table"])

            def copies(tables):
                return {name: empty((*x.items(),)).copy() if isinstance(x, dict) else x for name, x in tables.items()}

            patch.setattr(net_class, "create_dataframes", staticmethod(copies))
        yield


@pytest.fixture(autouse=True)
def _a_first_batch_always_fits(monkeypatch):
    """So that a test with a tiny `max_seconds` gets one whole batch, however busy the machine is."""
    monkeypatch.setattr("firmgrid.montecarlo.run.clock._LEAST_GRACE_S", 3600.0)


@pytest.fixture(scope="session")
def builtin():
    """Loads a built-in case once."""
    return cache(fg.load)
