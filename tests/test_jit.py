"""The kernels' cache, in fresh processes on a small copy of the package that has kernels of its own."""

import ast
import os
import shutil
import subprocess
import sys

import pytest

from firmgrid import source_code

MODULES = {
    "model/constants.py": "FACTOR = 2\n",
    "model/derived.py": "from firmgrid.model import constants\nSCALE = 10 * constants.FACTOR\n",
    "network/steps.py": (
        "from firmgrid.jit import inlined\nfrom ..model.derived import SCALE\n"
        "@inlined\ndef step(x):\n    return SCALE * x\n"
    ),
    "montecarlo/search/cuts.py": (
        "from firmgrid.jit import compiled\nfrom firmgrid.network.steps import (\n    step,\n)\n"
        "@compiled\ndef kernel(x):\n    return step(x) + 1\n"
    ),
    "report/page.py": "TITLE = 'a'\n",
}
CALL = "from firmgrid.montecarlo.search.cuts import kernel; print(kernel(1), len(kernel.stats.cache_hits))"


class Install:
    def __init__(self, folder):
        self.folder, self.package = folder, folder / "firmgrid"
        for name, text in MODULES.items():
            (self.package / name).parent.mkdir(parents=True, exist_ok=True)
            (self.package / name).write_text(text)
        for name in ("__init__.py", "jit.py", "lazy.py", "source_code.py"):
            shutil.copy(source_code.ROOT / name, self.package)

    def set_factor(self, factor):
        (self.package / "model/constants.py").write_text(f"FACTOR = {factor}\n")

    def block(self, name):
        """A file in a folder's place stops every user, where permissions do not stop an administrator."""
        (self.folder / name).write_text("")

    def call(self, first="pass"):
        """The kernel's answer, and whether it came from the cache."""
        home = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(self.folder / "home"))
        environment = os.environ | home | {"PYTHONPATH": str(self.folder), "NUMBA_CACHE_DIR": ""}
        command = [sys.executable, "-B", "-c", f"{first}; {CALL}"]
        ran = subprocess.run(command, env=environment, cwd=self.folder, capture_output=True, text=True)
        assert ran.returncode == 0, ran.stderr
        self.stderr = ran.stderr
        answer, hits = map(int, ran.stdout.split())
        return answer, bool(hits)


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


@pytest.mark.thorough
def test_only_a_change_to_what_a_kernel_imports_compiles_it_again(install):
    assert install.call() == (21, False)
    (install.package / "report/page.py").write_text("TITLE = 'b'\n")
    assert install.call() == (21, True)
    install.set_factor(3)
    assert (install.call(), install.stderr) == ((31, False), "")


@pytest.mark.thorough
def test_an_install_that_cannot_be_written_to_keeps_fresh_kernels_in_the_users_cache(install):
    install.block("firmgrid/__pycache__")
    assert [install.call(), install.call()] == [(21, False), (21, True)]
    install.set_factor(3)
    assert (install.call(), install.stderr) == ((31, False), "")


@pytest.mark.thorough
def test_with_no_cache_at_all_it_runs_and_says_why_it_is_slow(install):
    install.block("firmgrid/__pycache__")
    install.block("home")
    assert install.call() == (21, False)
    assert install.stderr.count("\n") == 1 and "set NUMBA_CACHE_DIR" in install.stderr


@pytest.mark.thorough
def test_an_edit_after_the_import_does_not_put_old_code_under_the_new_name(install):
    edit = "import firmgrid.model.constants as c, pathlib; pathlib.Path(c.__file__).write_text('FACTOR = 3')"
    assert [install.call(edit), install.call()] == [(21, False), (31, False)]


@pytest.mark.thorough
def test_old_versions_are_removed_and_damaged_files_replaced(install):
    for factor in range(5):
        install.set_factor(factor)
        assert install.call() == (10 * factor + 1, False)
    kept = install.package / "__pycache__" / "kernels"
    assert len(list(kept.iterdir())) == 3
    for file in kept.glob("*/*"):
        file.write_bytes(b"")
    assert [install.call(), install.call()] == [(41, False), (41, True)]


@pytest.mark.thorough
def test_every_kernel_depends_on_all_that_it_imports_and_on_no_later_layer():
    def imported(module):
        tree = ast.parse(source_code.ROOT.joinpath(*module.split(".")[1:]).with_suffix(".py").read_bytes())
        froms = [x for x in ast.walk(tree) if isinstance(x, ast.ImportFrom)]
        return {name for x in froms for name in (x.module, *(f"{x.module}.{y.name}" for y in x.names))}

    modules = source_code.all_digests().keys()
    files = {x for x in modules if source_code.ROOT.joinpath(*x.split(".")[1:]).with_suffix(".py").is_file()}
    imports = {x: imported(x) & modules for x in files}
    kernels = [x for x in files if "firmgrid.jit" in imports[x] and not x.startswith("firmgrid.cli")]
    assert "firmgrid.network.redispatch" in kernels
    for kernel in kernels:
        found = source_code.dependencies(kernel)
        assert {kernel, *(x for module in found & files for x in imports[module] if ".report." not in x)} <= found
        assert not [x for x in found if x.split(".")[1] in ("analysis", "report", "cli")]
