"""Compiling in a second process, and what the shortened pipeline must leave alone."""

import functools
from pathlib import Path
from typing import NamedTuple

import numba

import qsim
from qsim.running import compiling


def test_the_second_compiler_goes_from_the_last_to_the_first_and_may_fail(tmp_path, monkeypatch):
    monkeypatch.setattr(compiling, "_LOADING_SECONDS", 0)
    folders = tmp_path / "never", tmp_path / "lacking" / "fails", tmp_path / "a" / "b", tmp_path / "a"
    compiler = compiling.SecondCompiler([functools.partial(Path.mkdir, each) for each in folders])
    compiler._timer.join()
    compiler._process.wait()
    compiler.close()
    assert [each.exists() for each in folders] == [False, False, True, True]


def test_no_process_starts_where_the_cache_has_everything(monkeypatch):
    monkeypatch.setattr(compiling, "_LOADING_SECONDS", 1e6)
    compiler = compiling.SecondCompiler([print])
    compiler.close()
    assert compiler._process is None


class Pair(NamedTuple):
    first: int
    second: float


def test_a_callers_own_tuples_keep_numbas_calling_convention():
    qsim.run_sweep(qsim.Code.from_matrix([[1, 1]], 8), qsim.QPEC(8, 4), 0.5, max_frames=1)
    model = numba.core.datamodel.default_manager.lookup(numba.typeof(Pair(1, 2.0)))
    assert type(model) is numba.extending.models.TupleModel
