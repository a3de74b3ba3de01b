import contextlib
import json
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import firmgrid as fg
from firmgrid.cli.main import main
from firmgrid.montecarlo.run.checkpoint import Checkpoint
from tests.grids import agrees, figures, small_system


@pytest.mark.thorough
def test_a_killed_command_resumes_and_ends_where_an_unbroken_one_would(tmp_path, builtin):
    file, unbroken = tmp_path / "run.npz", figures(fg.assess(builtin("rbts"), precision=0.0009))
    arguments = ["assess", "rbts", "--precision=0.0009", "--json", f"--checkpoint={file}"]
    with subprocess.Popen([sys.executable, "-m", "firmgrid", *arguments], stdout=subprocess.PIPE) as process:
        while not file.exists() and process.poll() is None:
            time.sleep(0.01)
        process.kill()
        assert process.stdout.read() == b""
    resumed = CliRunner().invoke(main, arguments, catch_exceptions=False)
    printed = json.loads(resumed.stdout)
    del printed["run"]["seconds"]
    assert printed == unbroken
    assert "Resuming" in resumed.stderr


class Killed(BaseException):
    pass


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("verb", "options"),
    [
        (fg.elcc, {"of": "farm", "precision": 0.002}),
        (fg.elcc, {"of": "farm", "metric": "lole", "precision": 0.05}),
        (fg.ties, {"branches": "L1", "of": "farm", "scale": [0, 2], "precision": 0.05}),
        (fg.elcc, {"of": "farm", "method": "sequential", "precision": 0.05}),
        (fg.screen, {}),
        (fg.sites, {"of": "farm"}),
    ],
)
def test_a_run_stopped_after_every_save_ends_the_same(tmp_path, monkeypatch, verb, options):
    system, real_save, saves = small_system(3), Checkpoint.save, []
    unbroken = figures(verb(system, **options))

    def save_and_die(self, state):
        real_save(self, state)
        where = state.accumulator.samples, state.growths
        if (
            where not in saves
            and len(saves) < 25
            and (len(saves) < 3 or state.repeats or state.accumulator.samples >= state.wanted)
        ):
            saves.append(where)
            raise Killed

    monkeypatch.setattr(Checkpoint, "save", save_and_die)
    for _ in range(200):
        with contextlib.suppress(Killed):
            assert figures(verb(system, checkpoint=tmp_path / "run", **options)) == unbroken
            break
    else:
        pytest.fail("the run never ended")
    assert len(saves) >= 3


def test_a_finer_precision_goes_on(tmp_path, caplog):
    caplog.set_level("INFO", "firmgrid")
    coarse = fg.assess(small_system(1), precision=0.05, checkpoint=tmp_path / "run")
    fine = fg.assess(small_system(1), precision=5e-5, checkpoint=tmp_path / "run")
    assert f"{coarse.run.samples:,} samples in hand" in caplog.text
    assert fine.run.precision <= 5e-5 < coarse.run.precision


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("verb", "system", "options", "reason"),
    [
        (fg.assess, small_system(2), {}, "another case, small-1"),
        (fg.assess, replace(small_system(1), units=small_system(1).units[1:]), {}, "tables have changed"),
        (fg.assess, small_system(1), {"seed": 2}, r"another `seed` \(1, and now 2\)"),
        (fg.assess, small_system(1), {"peak": 150}, "another peak"),
        (fg.assess, small_system(1), {"by_bus": True}, "another `by_bus`"),
        (fg.elcc, small_system(1), {}, r"another command \(assess, and now elcc\)"),
    ],
)
def test_another_runs_checkpoint_is_refused_and_kept(tmp_path, verb, system, options, reason):
    file = tmp_path / "run"
    fg.assess(small_system(1), precision=0.1, checkpoint=file)
    saved = file.read_bytes()
    with pytest.raises(fg.InputError, match=reason):
        verb(system, checkpoint=file, **options)
    assert file.read_bytes() == saved


def test_the_format_has_a_version_and_no_pickle_and_damage_is_refused(tmp_path):
    file = tmp_path / "run.npz"
    fg.assess(small_system(1), precision=0.1, checkpoint=file)
    whole, arrays = file.read_bytes(), dict(np.load(file, allow_pickle=False))
    header = json.loads(arrays["header"].tobytes())
    assert header["format"] == 2

    np.savez(file, **arrays | {"header": np.frombuffer(json.dumps(header | {"format": 9}).encode(), np.uint8)})
    with pytest.raises(fg.InputError, match="format 9"):
        fg.assess(small_system(1), checkpoint=file)
    np.savez(file, **arrays | {"contingencies": np.array([print], dtype=object)})
    middle = len(whole) // 2
    for content in (
        file.read_bytes(),
        whole[:middle],
        whole[:middle] + b"x" * 200 + whole[middle + 200 :],
        b"name,bus\n",
    ):
        file.write_bytes(content)
        with pytest.raises(fg.InputError, match="not a firmgrid checkpoint, or it is damaged"):
            fg.assess(small_system(1), checkpoint=file)


def test_a_save_that_fails_leaves_the_last_one_whole(tmp_path, monkeypatch):
    file = tmp_path / "run"
    fg.assess(small_system(1), precision=0.1, checkpoint=file)
    saved = file.read_bytes()

    def disk_full(stream, **_):
        stream.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "savez", disk_full)
    with pytest.raises(fg.InputError, match="No space left"):
        fg.assess(small_system(1), precision=0.001, checkpoint=file)
    assert (list(tmp_path.iterdir()), file.read_bytes()) == ([file], saved)


def test_a_checkpoint_from_before_the_search_says_so_each_time(tmp_path):
    file, case = released("assess", tmp_path), Path(__file__).parents[1] / "analysis/released-study/town"
    saved, finer = (fg.assess(case, precision=x, checkpoint=file) for x in (0.1, 0.002))
    assert saved.hl2.eens_mwh.value == pytest.approx(474.1, abs=0.05)
    out, short = 10 / 8770, 0.01**2
    exact_mwh = 8760 * (80 * short + (1 - short) * (20 * 2 * out * (1 - out) + 80 * out**2))
    assert finer.run.converged and agrees(finer.hl2.eens_mwh, exact_mwh)
    assert all("predates the search" in x.notes[-1] and x.hl2.outage_sets is None for x in (saved, finer))


def released(name, folder):
    file = folder / "run.npz"
    file.write_bytes((Path(__file__).parent / f"format-1-{name}.npz").read_bytes())
    return file


@pytest.mark.thorough
def test_a_checkpoint_from_before_the_search_keeps_what_its_side_run_chose(tmp_path, builtin):
    screened = fg.screen(builtin("rbts"), precision=0.05, checkpoint=released("screen", tmp_path))
    assert [x.name for x in screened.candidates] == ["L9-second", "L8-second", "L5-second"]
    assert screened.eens_mwh.value == pytest.approx(133.6, abs=0.05)

    file = released("target", tmp_path)
    saved, again = (fg.elcc(builtin("rbts"), of="G1", target="20h", precision=0.05, checkpoint=file) for _ in range(2))
    assert (saved.hl2.capacity_mw.value, saved.hl2.peak_mw.value) == pytest.approx((32.608, 174.77), abs=0.005)
    assert again.hl2 == saved.hl2


def test_a_checkpoint_of_the_first_release_resumes(tmp_path, builtin):
    file = tmp_path / "run.npz"
    file.write_bytes((Path(__file__).parent / "format-1.npz").read_bytes())
    saved, finer = (fg.elcc(builtin("rts79-wind"), metric="lole", precision=x, checkpoint=file) for x in (0.05, 0.04))
    assert saved.hl2.capacity_mw.value == pytest.approx(9.76915, abs=1e-5) and saved.run.samples == 8192
    assert finer.run.samples > 8192 and finer.run.converged
