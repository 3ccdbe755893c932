"""Lowering a floor. The searches end by the tests' own clock, which counts work."""

import dataclasses
import math
from pathlib import Path

import numpy as np
import pytest
from plain import REGULAR

import qsim
from qsim.floors.search.exhaustive import ANY_EXCESS
from qsim.floors.search.settings import small_sets
from qsim.floors.sets.core_list import CoreList
from qsim.floors.sets.cores import Cores
from qsim.improvement.edges import Rewiring
from qsim.improvement.labels import Annealing
from qsim.improvement.rounds import is_lower
from qsim.improvement.stopping import StoppingSets
from qsim.model.cyclic import circulant_size
from qsim.model.partition import block_size

CYCLES, CHANNEL, GO = qsim.Ensemble.regular(2, 4), qsim.QPEC(8, 4), np.zeros(1, np.uint8)


def costs(channel, eps):
    return StoppingSets(channel, eps, np.random.default_rng(0), 1)


def stopping_sets(code, room=300):
    return small_sets(code, np.arange(code.n)[:, None], ANY_EXCESS, room, 600, GO)


@pytest.mark.parametrize("channel", [CHANNEL, qsim.WindowChannel(8, 3), qsim.QPEC(5, 3), qsim.QPEC(16, 4)], ids=str)
def test_a_cycles_probability_is_that_of_the_cores_that_decoding_finds_on_it(channel):
    code = qsim.make_code(CYCLES, 40, channel.q).with_punctured([7])
    sets = stopping_sets(code, 150)
    probabilities = costs(channel, 0.3).annealing(code, sets).probabilities()
    assert np.count_nonzero(probabilities[:150]) > 5
    for one, probability in zip(sets, probabilities, strict=False):
        cores = CoreList(code, channel, Cores(code, channel).within(one[None], GO))
        values = len(cores.cores[0]) // 4 // cores.symbol_counts[0] if len(cores) else 1  # as many multiples coincide
        assert probability == pytest.approx(cores.total(0.3) / values, rel=1e-6, abs=0)


def test_new_labels_lower_the_counted_rate_and_keep_the_graph(cli):
    cli("code make --ensemble 2,4 --n 64 --q 8 -o in.alist")
    given = Path("in.alist").read_bytes()
    before, after = cli(
        "code improve in.alist -o out.alist --M 4 --eps 0.15 --labels-only --max-time 3 --format json"
    ).rows
    old, new = qsim.read_code("in.alist"), qsim.read_code("out.alist")
    assert (Path("in.alist").read_bytes(), old.columns.tolist()) == (given, new.columns.tolist())
    counted = qsim.run_sweep([old, new], CHANNEL, 0.15, max_errors=300)
    assert counted[1].fer < counted[0].fer / 5
    # A short run may leave a printed rate with few errors, so its own interval sets the scale.
    for row, point in zip((before, after), counted, strict=True):
        assert row["fer_low"] / 2 < point.fer < 1.7 * row["fer_high"]


def moved(code, tries=150):
    rng = np.random.default_rng(0)
    rewiring = Rewiring(code, StoppingSets(qsim.QPEC(code.q, code.q), 0.1, rng, 1).judge(code), rng)
    for _ in zip(range(tries), rewiring.run(stopping_sets(code), 600, patient=True), strict=False):
        pass
    return rewiring.code


@pytest.mark.parametrize(
    "ensemble, n, method",
    [
        (REGULAR, 48, "random"),
        (REGULAR, 78, "qc"),
        (qsim.Protograph.coupled(3, 6, 3), 48, "random"),
        (qsim.Protograph([[1, 2, 1, 0], [1, 1, 1, 3]], [3]), 40, "random"),
    ],
    ids=["random", "quasi-cyclic", "chain", "punctured"],
)
def test_moves_keep_the_structure_and_thin_out_small_stopping_sets(ensemble, n, method):
    old = qsim.make_code(ensemble, n, 2, method=method)
    new = moved(old)

    def blocks(code):
        size = block_size(old) if block_size(old) > 1 else None
        return size and code.to_sparse().toarray().reshape(code.m // size, size, -1, size).sum(axis=3).tolist()

    def weight(code):
        stored = np.append(~np.isin(np.arange(n), code.punctured), False)
        return (0.1 ** stored[stopping_sets(code, 3000)].sum(axis=1)).sum()

    assert weight(new) < 0.8 * weight(old)
    assert (circulant_size(new), blocks(new), new.punctured.tolist()) == (
        circulant_size(old),
        blocks(old),
        old.punctured.tolist(),
    )
    assert (new.symbol_degrees.tolist(), new.check_degrees.tolist()) == (
        old.symbol_degrees.tolist(),
        old.check_degrees.tolist(),
    )


def test_a_quasi_cyclic_code_keeps_one_label_to_a_circulant():
    code = qsim.make_code(CYCLES, 40, 8, method="qc")
    code = dataclasses.replace(code, labels=np.ones(code.edges, np.uint8))
    *_, labels = costs(CHANNEL, 0.2).annealing(code, stopping_sets(code)).run(0.2, np.random.default_rng(0))
    assert (circulant_size(dataclasses.replace(code, labels=labels)), labels.max() > 1) == (10, True)


def test_nothing_better_is_said_and_no_change_alters_the_rate(cli):
    qsim.write_code(code := qsim.Code.from_matrix([[1, 1, 0], [0, 1, 1], [1, 0, 1]], 8), "in.alist")
    result = cli("code improve in.alist -o out.alist --M 4 --eps 0.2 --max-time 1")
    assert (result.status, qsim.read_code("out.alist")) == (0, code)
    assert all(phrase in result.err for phrase in ("alter the rate", "nothing better"))


def test_ctrl_c_writes_the_best_code_so_far(tmp_path, monkeypatch):
    code, anneal = qsim.make_code(CYCLES, 64, 8), Annealing.run

    def interrupted(self, seconds, rng):
        yield from anneal(self, seconds, rng)
        if seconds:
            raise KeyboardInterrupt

    monkeypatch.setattr(Annealing, "run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        qsim.improve_code(code, CHANNEL, 0.15, max_time=2, labels_only=True, output=tmp_path / "a.alist")
    written = qsim.read_code(tmp_path / "a.alist")
    assert written != code == dataclasses.replace(written, labels=code.labels)


@pytest.mark.parametrize(
    "flags, phrase",
    [
        ("--eps 0.1 -o in.alist --force", "never changed"),
        ("--eps 0.1 -o other.alist", "--force"),
        ("--eps 0.1 -o out.qc", "not made of circulants"),
        ("--eps 0.1 -o out.alist --labels-only", "no labels"),
        ("-o out.alist", "--eps"),
    ],
)
def test_bad_requests_are_refused_before_the_work(cli, flags, phrase):
    for name in "in", "other":
        cli(f"code make --ensemble 3,6 --n 96 -o {name}.alist")
    cli(f"code improve in.alist {flags}").refused(phrase)


def test_a_core_that_is_gone_counts_though_splitting_cannot_follow():
    (before,) = qsim.estimate_floor(qsim.Code.from_matrix([[1, 1]]), qsim.QPEC(2, 2), 1e-6, max_time=0.2)
    unknown = dataclasses.replace(before, fer=math.nan, fer_low=0.0, fer_high=1e-6, fer_bound=0.0)
    assert is_lower(unknown, before)
    assert not is_lower(unknown, dataclasses.replace(before, fer_bound=0.0))
    assert not is_lower(before, before)


def test_known_cores_alone_do_not_beat_a_count():
    (counted,) = qsim.estimate_floor(qsim.Code.from_matrix([[1, 1]]), qsim.QPEC(2, 2), 0.1, max_time=0.2)
    cores_alone = dataclasses.replace(
        counted, method="estimated", runs=0, fer=1e-9, fer_low=1e-9, fer_bound=1e-9, fer_high=0.5
    )
    assert (counted.method, is_lower(cores_alone, counted)) == ("counted", False)
    assert is_lower(dataclasses.replace(cores_alone, fer_high=1e-4), counted)


def test_puncturing_part_of_a_circulant_does_not_break_the_structure():
    code = qsim.make_code(REGULAR, 78, method="qc").with_punctured(range(5))
    assert (moved(code) != code, circulant_size(moved(code))) == (True, 13)
    code = qsim.make_code(CYCLES, 40, 8, method="qc").with_punctured([3])
    code = dataclasses.replace(code, labels=np.ones(code.edges, np.uint8))
    *_, labels = costs(CHANNEL, 0.2).annealing(code, stopping_sets(code)).run(0.1, np.random.default_rng(0))
    assert (circulant_size(dataclasses.replace(code, labels=labels)), labels.max() > 1) == (10, True)


def test_a_column_of_zeros_and_a_rank_out_of_reach_are_refused(cli, monkeypatch):
    qsim.write_code(qsim.Code.from_matrix([[1, 1, 0, 1], [0, 1, 0, 1]]), "zero.mtx")
    cli("code improve zero.mtx --eps 0.1 --max-time 1 -o out.mtx").refused("symbol 3 is in no check")
    cli("code make --ensemble 3,6 --n 960 -o in.alist")
    monkeypatch.setattr("qsim.codes.elimination.MAX_GAP", 1)
    cli("code improve in.alist --eps 0.1 --max-time 1 -o out.mtx").refused("keep the rate", "past the limit")
