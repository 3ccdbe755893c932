"""Hashes of the sources, and the notices of long waits."""

import logging
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from plain import PATIENCE, ROOT

from qsim.support import waiting
from qsim.support.sources import Sources


@pytest.fixture
def package(tmp_path):
    return shutil.copytree(ROOT / "qsim", tmp_path / "qsim", ignore=shutil.ignore_patterns("__pycache__"))


def digests(read):
    return read.package_digest(), read.module_digest("qsim.kernels.masked.decoder")


@pytest.mark.parametrize(
    "edited, is_compiled_in", [("model/masks.py", True), ("kernels/llvm/vector.py", True), ("cli/table.py", False)]
)
def test_an_edit_changes_the_hashes_that_it_should(package, edited, is_compiled_in):
    before = Sources(package)
    with (package / edited).open("a") as file:
        file.write("# edited\n")
    after = digests(Sources(package))
    assert (after[0] != digests(before)[0], after[1] != digests(before)[1]) == (True, is_compiled_in)
    assert not before.are_current()


def test_line_ends_stray_files_and_a_zip_do_not_change_a_hash(package):
    before = digests(Sources(package))
    (package / "version.py").write_bytes((package / "version.py").read_bytes().replace(b"\n", b"\r\n"))
    (package / ".ipynb_checkpoints").mkdir()
    (package / ".ipynb_checkpoints" / "version.py").write_text("old")
    (package / "._x.py").write_bytes(b"\x00\x05\x16\xff")
    archive = shutil.make_archive(package.parent / "all", "zip", package.parent, "qsim")
    (package / ".#x.py").symlink_to("nowhere")
    assert digests(Sources(package)) == digests(Sources(Path(archive) / "qsim")) == before


@pytest.mark.parametrize("is_upgraded", [False, True])
def test_what_is_compiled_after_an_upgrade_is_not_saved(package, is_upgraded):
    edit = "open('qsim/kernels/streams.py', 'a').write('# new'); " * is_upgraded
    script = f"import qsim.kernels.cores.codewords as c, qsim, numpy; {edit}"
    script += "c.codewords_on(qsim.Code.from_matrix([[1, 1]]), numpy.array([[0, 1]], 'int32'))"
    cache = package.parent / "cache"
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache)}
    subprocess.run([sys.executable, "-c", script], cwd=package.parent, env=environment, check=True)
    assert bool(list(cache.rglob("*.nbc"))) != is_upgraded


def test_a_slow_default_grid_says_what_it_is_doing(cli, monkeypatch):
    said = threading.Event()

    class Listener(logging.Handler):
        def emit(self, record):
            if "since no eps was given" in record.getMessage():
                said.set()

    def slow(*_):
        assert said.wait(PATIENCE)
        return 0.4, 0.01

    monkeypatch.setattr(waiting, "QUIET_SECONDS", 0)
    monkeypatch.setattr("qsim.sweep.engines.set_passing.SetPassingEngine.waterfall", slow)
    monkeypatch.setattr(logging.getLogger("qsim"), "handlers", [Listener()])
    assert cli("sweep --ensemble 3,6 --n 96 --max-frames 1").status == 0
