"""Time limits, on a clock that only work moves."""

import json
import math
import signal
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner
from numba.core import serialize

import firmgrid as fg
from firmgrid.cli.main import main
from firmgrid.deadline import OutOfTimeError, check_time
from firmgrid.generation import capacity, convolution
from firmgrid.generation.sampled_conditions import ConditionSampler
from firmgrid.model.energy_limited import Store
from firmgrid.montecarlo.run import batch, clock, runner
from firmgrid.montecarlo.run.workers import in_order
from firmgrid.network.ac.solver import AcSolver
from firmgrid.network.grid import Grid
from firmgrid.network.solver import NetworkSolver
from tests.grids import exact_risk, small_system
from tests.test_pairings import RESOURCES

SYSTEM = small_system(3)
WITH_STORE = replace(SYSTEM, stores=(Store("S", 5, 10, SYSTEM.loads[0].bus),))
BRANCH = SYSTEM.branches[0].name
PRICES = {"price": {unit.name: 10 + place for place, unit in enumerate(SYSTEM.units)}}
SAMPLING = {
    "assess": {},
    "elcc": {"of": "farm", "metric": "lole"},
    "sweep": {"of": "farm", "target": "3%"},
    "screen": {"of": "farm"},
    "sites": {"of": "farm"},
    "ties": {"of": "farm", "branches": BRANCH},
    "reserve": {"of": "farm", "target": "3%"},
    "curves": {"of": "farm"},
}


@pytest.fixture
def work(monkeypatch):
    """`now` is the time. The other fields are the seconds that each kind of work takes."""
    fake = SimpleNamespace(now=0.0, solve=0.0, state=0.0, ac_state=0.0, convolution=0.0)

    def charge(owner, name, seconds):
        real = getattr(owner, name)

        def charged(*arguments, **options):
            found = real(*arguments, **options)
            fake.now += seconds(*arguments)
            return found

        monkeypatch.setattr(owner, name, charged)

    charge(NetworkSolver, "solve", lambda _, states: fake.solve + min(fake.state * states.size, 0.25))
    charge(AcSolver, "solve", lambda _, states: fake.ac_state * states.size)
    charge(runner, "run_batch", lambda *_: fake.solve)  # years on one bus need no solver
    charge(convolution, "_add_units", lambda *_: fake.convolution)
    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=lambda: fake.now))
    monkeypatch.setattr(clock, "_LEAST_GRACE_S", 2.0)
    monkeypatch.setattr(batch, "_AUDITED_STATES", 0)
    capacity.fleet_table.cache_clear()
    return fake


def outcome(verb, system, **options):
    """The result, or None if the one message says that there is none."""
    try:
        return getattr(fg, verb)(system, **options)
    except OutOfTimeError as error:
        assert str(error).startswith("`max_seconds=") and str(error).endswith("Allow more time.")
        return None


@pytest.mark.thorough
@pytest.mark.parametrize("system", [SYSTEM, WITH_STORE], ids=["states", "years"])
@pytest.mark.parametrize(
    ("solve_s", "limit_s"),
    [(0.2, 1), pytest.param(0.02, 3, marks=pytest.mark.thorough), pytest.param(0.1, 30, marks=pytest.mark.thorough)],
)
@pytest.mark.parametrize("verb", SAMPLING)
def test_every_verb_ends_within_its_grace(work, verb, solve_s, limit_s, system):
    work.solve = solve_s
    method = "sequential" if system.stores else "sampling"
    result = outcome(verb, system, **SAMPLING[verb], method=method, max_seconds=limit_s, precision=1e-6, jobs=1)
    assert 0 < work.now <= limit_s + max(2, limit_s / 5)
    if result is not None:
        assert result.run.stop == "time" and "--max-seconds" in str(result)
        assert json.dumps(result.to_dict(), allow_nan=False) and len(result.to_frame())


@pytest.mark.parametrize("verb", [*SAMPLING, "cost", "worth"])
def test_a_slow_convolution_is_cut_with_one_message(work, monkeypatch, verb):
    monkeypatch.setattr(convolution, "_TOTALS_AT_ONCE", 1)
    work.convolution = 0.9
    options = SAMPLING.get(verb) or {"assess": {}, "cost": PRICES, "worth": PRICES | {"of": "farm"}}[verb]
    assert outcome(verb, SYSTEM, **options, max_seconds=0.1) is None
    assert work.now == pytest.approx(1.8)  # the first look at the clock after the deadline


@pytest.mark.thorough
def test_ac_states_are_solved_a_few_at_a_time(work, builtin):
    work.ac_state = 0.003
    result = fg.elcc(builtin("rts79-wind"), flow="ac", max_seconds=10, jobs=1)
    assert result.run.stop == "time" and result.run.ac.solved_states and work.now <= 10.3


def test_exact_hli_stands_where_no_batch_was_whole(work):
    work.solve = 0.25
    result = fg.elcc(SYSTEM, of="farm", metric="lole", max_seconds=0.1, jobs=1)
    assert result.hl1 == fg.elcc(SYSTEM, of="farm", metric="lole", level=1).hl1
    assert (result.hl2, result.network_loss_mw, result.run.stop) == (None, None, "time")
    assert "HLII is left out" in str(result) and "an error of" not in str(result)


@pytest.mark.thorough
def test_a_result_is_that_of_its_whole_batches(work):
    options = {"of": "farm", "method": "sequential", "jobs": 1}
    work.solve = 0.01
    cut = fg.curves(WITH_STORE, **options, peaks=[SYSTEM.peak_mw], precision=1e-6, max_seconds=10)
    whole = fg.curves(WITH_STORE, **options, peaks=[SYSTEM.peak_mw], years=cut.run.years)
    assert cut.run.stop == "time" and cut.points == whole.points
    assert cut.run.seconds < 10.02  # so the batch in hand was dropped


def test_a_limit_that_is_not_reached_changes_no_figure(work):
    work.solve = 1e-3
    limited, free = (fg.elcc(SYSTEM, of="farm", precision=0.1, max_seconds=x) for x in (100, None))
    assert limited.run.converged and (limited.hl2, limited.run.samples) == (free.hl2, free.run.samples)


@pytest.mark.thorough
def test_a_first_batch_that_is_too_slow_gives_way_to_small_ones(work):
    work.solve = 1e-6
    whole = fg.sites(SYSTEM, of="farm", max_seconds=1e-9, jobs=1, method="sequential")
    work.state = 5e-5
    small = fg.sites(SYSTEM, of="farm", max_seconds=0.1, jobs=1, method="sequential")
    assert 0 < small.run.samples < whole.run.samples and small.run.seconds <= 2.1


@pytest.mark.thorough
def test_small_batches_of_years_have_honest_errors(work, monkeypatch):
    monkeypatch.setattr(runner, "_TIME_FOR_ONE_BATCH", 0.0)
    work.solve, exact = 0.01, exact_risk(SYSTEM)[0]
    results = [fg.assess(SYSTEM, method="sequential", seed=seed, max_seconds=1e-6, jobs=1) for seed in range(100)]
    assert {x.run.years for x in results} == {512}
    assert np.mean([abs(x.hl2.eens_mwh.value - exact) <= 1.96 * x.hl2.eens_mwh.se for x in results]) >= 0.88


def test_an_estimate_from_sampled_states_has_a_full_batch_however_slow_the_pilot(work, monkeypatch):
    work.solve = 0.01
    usual = fg.assess(SYSTEM, max_seconds=0.5, precision=1e-6, jobs=1).run
    monkeypatch.setattr(runner, "_TIME_FOR_ONE_BATCH", 0.0)
    slow = fg.assess(SYSTEM, max_seconds=0.5, precision=1e-6, jobs=1).run
    assert 0 < slow.pilot_samples < usual.pilot_samples
    assert slow.samples and slow.samples % Grid.of(SYSTEM).batch_size == 0


def test_part_of_an_enumeration_is_no_result(work, builtin):
    rts = builtin("rts79")
    units = tuple(replace(x, outage_rate=0) for x in rts.units)
    sound = replace(rts, units=units, branches=tuple(replace(x, failures_per_year=0) for x in rts.branches))
    work.solve = 1.0
    assert fg.assess(sound, peak=3500, max_seconds=100, jobs=1).hl2.eens_mwh.se == 0
    result = fg.assess(sound, peak=3500, max_seconds=0.1, jobs=1)
    assert result.hl2 is None and result.run.stop == "time" and result.run.seconds <= 2.1


def test_a_finer_hli_sample_is_not_begun_unless_it_would_fit(work, monkeypatch):
    draw = ConditionSampler.draw

    def slow_draw(sampler, rows):
        work.now += rows / 2**15
        return draw(sampler, rows)

    monkeypatch.setattr(ConditionSampler, "draw", slow_draw)
    run = fg.assess(RESOURCES["correlated models and demand"], level=1, precision=1e-6, max_seconds=4).run
    assert (run.samples, run.stop, run.seconds) == (2**15, "time", 1)


def test_side_runs_share_the_limit_with_the_main_run(work, tmp_path):
    work.solve = 0.1
    fg.elcc(SYSTEM, of="farm", precision=1e-6, max_seconds=5, jobs=1, report=tmp_path / "page.html")
    assert 5 <= work.now <= 6
    assert " left too little time" in (tmp_path / "page.html").read_text()


@pytest.mark.thorough
def test_a_map_is_not_begun_without_the_time_to_draw_it(work, tmp_path, monkeypatch):
    monkeypatch.setattr("firmgrid.report.side_runs._MAP_S_PER_BUS", 2.0)
    for limit_s, is_drawn in ((3, False), (60, True)):
        fg.assess(SYSTEM, by_bus=True, precision=0.1, max_seconds=limit_s, report=tmp_path / "page.html")
        assert ("too little time to draw" in (tmp_path / "page.html").read_text()) != is_drawn


def test_nothing_to_report_is_one_line(work):
    work.convolution = 3.0
    done = CliRunner().invoke(main, ["elcc", "rts79-wind", "--max-seconds", "1"])
    assert done.exit_code == 1
    assert done.output.endswith(
        "Error: --max-seconds 1 ran out before there was anything to report. Allow more time.\n"
    )


def test_threads_keep_the_deadline(work):
    def step(seconds):
        work.now = max(work.now, seconds)
        check_time()

    with clock.Clock(1).running():
        assert len(list(in_order(step, [1, 2], 2))) == 2
        with pytest.raises(OutOfTimeError):
            list(in_order(step, [2, 3], 2))


def test_ctrl_c_under_machine_code_waits_until_it_is_safe():
    """A kernel that returns an array calls this module, where an exception would end as a SystemError."""
    called_by_kernel = eval("lambda send: send(2) or True", {"__name__": serialize.__name__})
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    has_returned = False
    try:
        with pytest.raises(KeyboardInterrupt), clock.Clock(math.inf).running():
            has_returned = called_by_kernel(signal.raise_signal)
            check_time()
            pytest.fail("The work went on.")
        assert has_returned and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, inherited)
