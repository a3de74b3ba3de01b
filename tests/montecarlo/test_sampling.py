import os
import random
import signal
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2

import firmgrid as fg
from firmgrid.analysis.adequacy.assess import assess
from firmgrid.io.case.builtin import folders
from firmgrid.model.components import Unit
from firmgrid.montecarlo.choice import method_for
from firmgrid.montecarlo.estimators.hl1 import GenerationIndices
from firmgrid.montecarlo.estimators.risk import SystemRisk
from firmgrid.montecarlo.nonsequential.pilot import run_pilot
from firmgrid.montecarlo.nonsequential.space import Draws, StateSpace
from firmgrid.montecarlo.run import rounds as sampler
from firmgrid.montecarlo.run import runner
from firmgrid.montecarlo.run.clock import Clock
from firmgrid.montecarlo.run.options import Sampling
from firmgrid.montecarlo.run.runner import Runner
from firmgrid.montecarlo.run.simulation import Simulation
from tests.grids import figures, small_system


@pytest.mark.thorough
def test_jobs_change_nothing(builtin):
    results = [figures(fg.elcc(builtin("rts79-wind"), precision=0.03, jobs=jobs)) for jobs in (1, 2, 5)]
    assert results[0] == results[1] == results[2]
    assert figures(fg.elcc(builtin("rts79-wind"), precision=0.03, seed=2)) != results[0]


@pytest.mark.thorough
def test_row_order_changes_nothing(builtin, tmp_path):
    for file in folders()["rbts"].iterdir():
        header, *rows = file.read_text().splitlines()
        if file.suffix == ".csv":
            random.Random(1).shuffle(rows)
        (tmp_path / file.name).write_text("\n".join([header, *rows]))
    assert fg.assess(tmp_path).hl2 == fg.assess(builtin("rbts")).hl2


def test_a_new_component_leaves_the_other_streams_alone():
    system = small_system(1)
    larger = replace(system, units=(*system.units, Unit("A0", 5, "A", outage_rate=0.1)))
    before, after = StateSpace([system], 7), StateSpace([larger], 7)
    assert all(before.keys[index] == after.keys[after.index[name]] for name, index in before.index.items())


@pytest.mark.thorough
def test_states_are_drawn_as_often_as_their_weights_say():
    system = small_system(3)
    method = method_for([system], Sampling())
    risk = SystemRisk(method.evaluators[system], GenerationIndices(system, Sampling(), Clock()))
    distribution, space = run_pilot(Runner(Simulation(method, [risk]), Sampling(), Clock())).distribution, method.space
    events, steps = len(space.index), system.profiles.steps
    step, code = np.divmod(np.arange(steps << events), 1 << events)
    happened = (code[:, None] >> np.arange(events)) % 2 == 1
    true = np.where(happened, space.probability, 1 - space.probability).prod(axis=1) / steps
    chance = true * distribution.likelihoods(Draws(step, happened, np.empty((len(step), 0)))).sum(axis=1)
    assert chance.sum() == pytest.approx(1)

    sample = distribution.draw(0, 400_000)
    drawn = (sample.draws.step << events) + sample.draws.happened @ (1 << np.arange(events))
    assert sample.weight == pytest.approx((true / chance)[drawn])
    assert sample.weight.max() <= 20
    expected, seen = 400_000 * chance, np.bincount(drawn, minlength=len(chance))
    assert chi2.sf(((seen - expected) ** 2 / expected)[expected > 5].sum(), (expected > 5).sum()) > 1e-3


@pytest.fixture
def _ctrl_c_is_heard():
    """A process that a shell starts in the background inherits SIGINT as ignored, and firmgrid leaves it so."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.mark.thorough
@pytest.mark.usefixtures("_ctrl_c_is_heard")
def test_ctrl_c_gives_what_has_been_reached(builtin):
    seen = []

    def interrupt(progress):
        if progress.samples:
            seen.append(progress.error)
            os.kill(os.getpid(), signal.SIGINT)

    result = fg.assess(builtin("rbts"), precision=1e-6, max_seconds=60, progress=interrupt)
    assert (result.run.stop, result.run.converged) == ("interrupted", False)
    assert 0 < result.run.precision <= 1.5 * seen[0]
    assert "interrupted" in result.notes[-1]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.usefixtures("_ctrl_c_is_heard")
def test_ctrl_c_after_the_last_batch_is_not_lost(builtin, monkeypatch):
    whole, conclude = fg.assess(builtin("rbts"), precision=0.1), sampler._conclude

    def interrupted(*arguments, **keywords):
        signal.raise_signal(signal.SIGINT)
        return conclude(*arguments, **keywords)

    monkeypatch.setattr(sampler, "_conclude", interrupted)
    result = fg.assess(builtin("rbts"), precision=0.1)
    assert (result.run.stop, result.hl2) == ("interrupted", whole.hl2)


@pytest.mark.thorough
def test_memory_is_flat_in_the_number_of_samples(builtin, monkeypatch):
    held = []

    def note_memory(progress):
        if progress.samples:
            held.append((progress.samples, tracemalloc.get_traced_memory()[0]))

    monkeypatch.setattr(runner, "_REPORT_EVERY_S", 0)
    fg.assess(builtin("rbts"))
    tracemalloc.start()
    fg.assess(builtin("rbts"), precision=0.001, jobs=1, progress=note_memory)
    tracemalloc.stop()
    assert held[-1][0] > 100 * held[0][0]
    assert held[-1][1] < held[0][1] + 500_000


@pytest.mark.parametrize(
    "option",
    [{"precision": 0}, {"precision": 5}, {"jobs": 0}, {"seed": -1}, {"max_seconds": 0}, {"solver": "x"}],
)
def test_a_bad_option_is_named(builtin, option):
    with pytest.raises(fg.InputError, match=f"`{next(iter(option))}` is"):
        fg.assess(builtin("rbts"), **option)


@pytest.mark.thorough
@pytest.mark.parametrize(("method", "most"), [("sampling", 20_000), ("sequential", 50)])
def test_most_samples_ends_a_run_whatever_the_jobs(builtin, method, most):
    options = {"method": method, "precision": 1e-4, "most_samples": most}
    one, two = (assess(builtin("rbts"), jobs=jobs, **options) for jobs in (1, 2))
    assert (one.run.samples, one.run.converged) == (most, False)
    assert figures(one) == figures(two)
