from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import firmgrid as fg
from firmgrid.model.components import Branch, Bus
from firmgrid.montecarlo.run.checkpoint import _digest
from firmgrid.report.map_layout import branch_ends, bus_positions


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("level", "options"),
    [
        (1, {"peak": 130, "annualized": True}),
        (1, {"growth": "flat", "load_uncertainty": 0.05}),
        (1, {"target": "20MWh"}),
        (1, {"measure": "ecc", "benchmark_outage_rate": 0.05}),
        (2, {"growth": "flat"}),
        (2, {"measure": "efc"}),
    ],
)
def test_the_curves_of_a_capacity_value_meet_at_that_value(small, level, options):
    result = fg.elcc(small, level=level, precision=0.02, jobs=1, **options)
    found = result.hl2 or result.hl1
    curves = result._context.side_runs.value_curves(level)
    start, end = curves.added_mw.index(0), curves.added_mw.index(found.capacity_mw.value)
    held, reached = curves.without_units[start], curves.with_units[end]
    assert held.value == pytest.approx(found.base_risk.value, rel=1e-6, abs=3 * (held.se + found.base_risk.se))
    if result.measure != "elcc":
        held, reached = curves.with_units[start], curves.without_units[end]
    assert reached.value == pytest.approx(held.value, rel=1e-4, abs=3 * (held.se + reached.se))


def test_a_figure_is_chosen_by_name_and_shows_in_a_notebook(small):
    result = fg.elcc(small, level=1)
    figure = result.plot()
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == ("Peak load, MW", "EENS, MWh")
    assert figure._repr_svg_().startswith("<svg")
    with pytest.raises(fg.InputError, match="must be one of: risk, values"):
        result.plot("map")
    assert "<table>" in result._repr_html_()
    assert "<img" not in result._repr_html_()


def test_no_side_run_follows_an_interruption(small, tmp_path):
    result = fg.elcc(small, level=1)
    object.__setattr__(result, "run", replace(result.run, stop="interrupted"))
    result.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "none follows a run that was interrupted" in page
    assert page.index("Warning.") < page.index("<svg")


def test_the_history_of_a_run_ends_at_its_result(builtin):
    run = fg.assess(builtin("rbts"), precision=0.05, jobs=1).run
    assert len(run.history) > 2
    assert run.history[-1] == (run.samples, run.precision)
    assert "history" not in run.to_dict()


def test_a_layout_unfolds_a_mesh_and_keeps_islands_apart(small):
    cells = list(product(range(12), repeat=2))
    buses = [Bus(f"{x} {y}") for x, y in cells]
    lines = [(f"{x} {y}", f"{x + dx} {y + 1 - dx}") for x, y in cells for dx in (0, 1) if (y, x)[dx] < 11]
    mesh = [Branch(f"L{n}", *ends, 0.1) for n, ends in enumerate(lines)]
    system = replace(small, buses=(*small.buses, *buses, Bus("alone")), branches=(*small.branches, *mesh))
    positions, source = bus_positions(system)
    lengths = np.linalg.norm(np.diff(positions[branch_ends(system)], axis=1), axis=2)
    assert "computed" in source
    assert lengths.max() < 2 * lengths.min()
    assert pdist(positions).min() > 0.7 * lengths.min()


def test_coordinates_place_buses_and_change_no_checkpoint(small):
    placed = [replace(bus, x=float(n), y=2.0 * n) for n, bus in enumerate(small.buses[:3])]
    system = replace(small, buses=(*placed, small.buses[3]))
    positions, source = bus_positions(system)
    assert positions[:3].tolist() == [[0, 0], [1, 2], [2, 4]]
    assert np.isfinite(positions).all()
    assert "but for 1 with none" in source
    assert _digest(system) == _digest(small)
