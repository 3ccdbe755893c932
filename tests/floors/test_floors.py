"""Error floors against enumeration, closed forms and plain sweeps."""

import dataclasses
import itertools
import math
import shutil
from collections import Counter
from pathlib import Path

import h5py
import numpy as np
import pytest
from floor_runs import GO, HAMMING, TINY, exact_rate, measured
from plain import REFERENCE, REGULAR, ROOT, PlainDecoder, ragged_code
from scipy import sparse

import qsim
from qsim.floors.planner import FloorPlanner
from qsim.floors.rows import floors_of
from qsim.floors.search.beam import beam_search
from qsim.floors.search.graph import adjacency_of, is_stopping
from qsim.floors.search.images import with_images
from qsim.floors.sets.core_list import CoreList
from qsim.floors.sets.cores import Cores
from qsim.floors.sets.estimates import SetCurve
from qsim.floors.sets.estimator import SetEstimator
from qsim.floors.sets.jobs import BeamJob
from qsim.floors.sets.splitting.job import SplittingJob
from qsim.floors.sets.splitting.levels import Level, Levels
from qsim.model.cyclic import all_shifts
from qsim.model.near_cyclic import near_symmetry
from qsim.results.floor_record import RATE, FloorRecord, SplittingRun
from qsim.results.record import Record
from qsim.results.store import read_results
from qsim.results.tally import Tally
from qsim.results.task import Task

TANNER = REFERENCE / "tanner_155.alist"


@pytest.mark.parametrize("search", [True, False], ids=["with cores", "splitting alone"])
@pytest.mark.parametrize("name", TINY)
def test_the_interval_holds_the_enumerated_rate(name, search):
    truth, (*setting, eps) = exact_rate(*TINY[name]), TINY[name]
    found = [SetCurve([measured(*setting, eps, seed, search=search)]).at(eps) for seed in range(12)]
    assert sum(each.low <= truth <= each.high for each in found) >= 10
    assert all(each.bound <= truth * (1 + 1e-9) and each.high < 3 * each.low for each in found)
    assert np.mean([each.fer for each in found]) == pytest.approx(truth, rel=0.08)


@pytest.mark.parametrize("kernel, frames", [("sliced", 1024), ("mask", 256)])
def test_splitting_starts_above_eps_one_where_it_must(kernel, frames):
    code = qsim.Code.from_matrix([[1, 2, 3, 4, 0, 0], [0, 1, 5, 0, 2, 3], [7, 0, 0, 1, 1, 6], [1, 1, 0, 0, 3, 1]], 8)
    channel = qsim.MixedChannel(8, {2: 0.99, 8: 0.01})
    record = measured(code, channel, 0.5, 0, runs=12, search=False, kernel=kernel, frames=frames)
    assert record.runs[0].rates["eps"][0] > 1
    assert SetCurve([record]).at(0.5).fer == pytest.approx(exact_rate(code, channel, 0.5), rel=0.25)


def test_splitting_follows_a_counted_waterfall():
    code, channel = qsim.make_code(REGULAR, 600), qsim.QPEC(2, 2)
    curve = SetCurve([measured(code, channel, 0.35, 0, search=False, frames=2048)])
    for count in qsim.run_sweep(code, channel, [0.35, 0.39, 0.43, 0.47], max_errors=4000):
        assert curve.at(count.eps).fer == pytest.approx(count.fer, rel=0.12 if count.fer < 0.1 else 0.04)


def test_few_levels_give_the_closed_form():
    # A frame fails if 12 given symbols are among its erasures, so the rate is eps^12.
    counts = [1000, *range(950, 50, -50), *range(60, 10, -1)]
    levels = Levels([Level(k, math.comb(k, 12) / math.comb(1000, 12), 1.0) for k in counts], 1.0)
    for eps, rate in levels.down_to(1e-3):
        assert rate.fer == pytest.approx(eps**12, rel=0.01, abs=0)
    assert eps == 1e-3
    assert levels.eps_of(1e-12) == pytest.approx(0.1, rel=1e-3)


def test_a_run_that_is_cut_short_claims_no_lower_rate_than_it_measured(monkeypatch):
    code, channel, clock = qsim.make_code(REGULAR, 600), qsim.QPEC(2, 2), itertools.count()
    monkeypatch.setattr("qsim.support.clock.now", clock.__next__)
    run, _ = SplittingJob(code, channel, "sliced", 0, 0, 512, (0.1,), (), (), 13).run(GO)
    curve = SetCurve([FloorRecord(code, channel, 0, runs={0: run})])
    assert (curve.at(0.4).runs, curve.at(0.3).runs) == (1, 0)


def test_a_core_that_is_no_codeword():
    # The labels round this cycle multiply to an element of order 3, so three values support each other.
    matrix = np.eye(4, dtype=int) + np.roll(np.eye(4, dtype=int), 1, axis=1)
    matrix[0, 0] = qsim.Field(16).powers()[5]
    code, channel = qsim.Code.from_matrix(matrix, 16), qsim.QPEC(16, 8)
    assert qsim.code_info(code).rank == 4
    cores = CoreList(code, channel, BeamJob(code, channel, 0, 0, 0).run(GO)[0])
    assert cores.union(0.01, 0).probability == pytest.approx(5 * (0.01 * 210 / 2730) ** 4, rel=0.01, abs=0)
    assert BeamJob(code, qsim.QPEC(16, 3), 0, 0, 0).run(GO)[0] == []


def test_a_target_is_met_where_the_closed_form_says():
    code, channel = qsim.Code.from_matrix(np.eye(4, 5, dtype=int) + np.eye(4, 5, 1, dtype=int)), qsim.QPEC(2, 2)
    for search in True, False:
        eps, low, high = SetCurve([measured(code, channel, 0.5, 0, 8, search, targets=(1e-15,))]).crossing(1e-15)
        assert low <= 1e-3 <= high
        assert eps == pytest.approx(1e-3, rel=0.002 if search else 0.05)


def test_stopping_sets_equal_brute_force():
    rng = np.random.default_rng(0)
    lifted = np.block([[np.roll(np.eye(3, dtype=int), s, axis=1) for s in row] for row in rng.integers(0, 3, (2, 4))])
    for code in *(ragged_code(2, rng, 13, 7) for _ in range(4)), qsim.Code.from_matrix(lifted):
        subsets = np.arange(1, 2**code.n)
        members = subsets[:, None] >> np.arange(code.n) & 1
        stopping = subsets[((members @ code.to_sparse().T) != 1).all(axis=1)]
        minimal = [each for each in stopping if ((stopping & each) == stopping).sum() == 1]
        sizes, counts = np.unique(np.bitwise_count(minimal), return_counts=True)
        assert qsim.stopping_sets(code) == qsim.Spectrum(dict(zip(sizes, counts, strict=True)), code.n)


@pytest.mark.parametrize("ears_from, longest_path", [(1, 0), (2, 0), (3, 0), (64, 0), (64, 2), (64, 8)])
def test_a_beam_gives_only_stopping_sets(ears_from, longest_path):
    rng = np.random.default_rng(ears_from)
    for code, regrow in (ragged_code(2, rng, 40, 25), True), (qsim.make_code(REGULAR, 60), False):
        sets = beam_search(adjacency_of(code), np.arange(code.n), 200, 16, rng, GO, regrow, ears_from, longest_path)
        members = (sets[:, :, None] == np.arange(code.n)).sum(axis=1)
        assert len(sets) > 20
        assert members.max() == 1
        assert not (members @ code.to_sparse().T == 1).any()


def test_ears_find_a_planted_set_that_has_no_short_cycles():
    # A symbol for each vertex of the generalised Petersen graph G(9, 2), of girth 5, and a check for each edge.
    edges = [pair for k in range(9) for pair in ((k, (k + 1) % 9), (k, 9 + k), (9 + k, 9 + (k + 2) % 9))]
    rng, planted = np.random.default_rng(0), np.zeros((4000, 18), int)
    planted[rng.choice(4000, (27, 1), replace=False), edges] = 1
    code = qsim.Code.from_matrix(sparse.hstack([sparse.csr_array(planted), qsim.make_code(REGULAR, 8000).to_sparse()]))
    found = beam_search(adjacency_of(code), np.arange(100), 2000, 18, rng, GO, ears_from=1)
    assert [sorted(each[each >= 0]) for each in found] == [list(range(18))]


def test_the_tanner_code(cli):
    assert cli("code stopping-sets --max-size 18 --format json", TANNER).rows == [
        {"size": 18, "count": 465, "complete": True}
    ]
    assert "exhaustive only up to" in cli("code stopping-sets --max-size 40 --max-time 0.2", TANNER).err
    record = measured(qsim.read_code(TANNER), qsim.QPEC(2, 2), 0.1, 0, runs=8)
    assert SetCurve([record]).at(0.1).fer == pytest.approx(7.6e-16, rel=0.3, abs=0)


def made_up(rates, errors, frames):
    code, channel = HAMMING, qsim.QPEC(2, 2)
    levels = [np.array([(0.5, 0.5, 1, 0, 0), (0.1, rate, 1, 0, 0)], RATE) for rate in rates]
    count = Record(Task(code, channel, 0.1), 0, "sliced", 1000, None, 1, Tally(frames, Counter({3: errors})))
    runs = {k: SplittingRun(512, 1.0, each) for k, each in enumerate(levels)}
    return floors_of([FloorRecord(code, channel, 0, {0.1: count}, runs=runs)], [])[0]


def test_disagreements_are_said_and_widen_the_interval():
    steady = [1e-9, 1.1e-9, 0.9e-9, 1e-9, 1e-9]
    assert made_up(steady, 0, 10**6).warning is None
    lucky = made_up([*steady, 1e-6], 0, 10**5)
    assert "runs disagree" in lucky.warning
    assert lucky.fer_low <= 1.01e-9 < 0.99e-6 <= lucky.fer_high
    assert lucky.fer == pytest.approx(1e-9, rel=0.01, abs=0)  # one stray run does not carry the row
    few, many = made_up(steady, 3, 10**6), made_up(steady, 30, 10**6)
    assert all("disagrees with a count" in each.warning for each in (few, many))
    assert (few.method, few.fer_high > 3e-6, many.method, many.fer) == ("estimated", True, "counted", 3e-5)
    growing = dataclasses.replace(measured(HAMMING, qsim.QPEC(2, 2), 0.01, 0), search_seconds=1.0)
    late = SetCurve([dataclasses.replace(growing, cores=dict.fromkeys(growing.cores, 0.9))]).at(0.01)
    assert ("later half of the search" in late.warning, late.high > 1.9 * late.fer) == (True, True)
    assert "one run" in made_up(steady[:1], 0, 10**6).warning
    assert math.isnan(made_up([], 0, 10**6).fer)


def test_one_run_that_went_deeper_does_not_spoil_a_targets_interval():
    levels = [[(0.5, 0.5, 1, 0, 0), (0.1, rate, 1, 0, 0)] for rate in (1e-9, 1.1e-9, 0.9e-9, 1e-9)]
    levels[0].append((0.05, 0, 1, 0, 0))
    runs = {k: SplittingRun(512, 1.0, np.array(each, RATE)) for k, each in enumerate(levels)}
    eps, low, high = SetCurve([FloorRecord(HAMMING, qsim.QPEC(2, 2), 0, runs=runs)]).crossing(math.sqrt(0.5e-9))
    assert 0.99 * eps < low < math.sqrt(0.05) < high < 1.01 * eps


def test_a_run_that_was_cut_short_does_not_hide_a_target_that_others_reached():
    levels = [[(0.6, 0.5, 1, 0, 0), (0.55, rate, 1, 0, 0)] for rate in (3e-17, 3.1e-17)] + [
        [(1, 1, 1, 0, 0), (0.6, 0.5, 1, 0, 0)]
    ]
    runs = {k: SplittingRun(512, 1.0, np.array(each, RATE)) for k, each in enumerate(levels)}
    eps, low, high = SetCurve([FloorRecord(HAMMING, qsim.QPEC(2, 2), 0, runs=runs)]).crossing(1e-15)
    assert 0.55 < low < eps < high < 0.56


def test_a_row_without_cores_is_the_waterfall_alone_and_ends_with_it():
    code, channel = HAMMING, qsim.QPEC(2, 2)
    run = SplittingRun(512, 1.0, np.array([(0.5, 0.5, 1, 0, 0), (0.1, 1.0003e-50, 1, 0, 0)], RATE))
    counts = {eps: Record(Task(code, channel, eps), 0, "sliced", 1000, None, 1, Tally(100)) for eps in (0.05, 0.2)}
    below, above = qsim.report(
        floors_of([FloorRecord(code, channel, 0, counts, runs=dict.fromkeys(range(4), run))], [])
    )
    assert (below["fer"], below["fer_high"], below["warning"], above["warning"]) == (None, None, None, None)
    assert "splitting ends at" in below["note"]
    assert ("waterfall alone" in above["note"], above["fer"] > 0, above["complete_to"]) == (True, True, 0)


def test_a_row_says_how_far_the_search_was_complete(monkeypatch):
    (floor,) = qsim.estimate_floor(HAMMING, qsim.QPEC(2, 2), 1e-4, max_time=0.5)
    assert floor.complete_to == 7
    monkeypatch.setattr("qsim.floors.sets.jobs._MOST_SETS", 2)  # the code has more
    assert qsim.estimate_floor(HAMMING, qsim.QPEC(2, 2), 1e-4, max_time=0.3)[0].complete_to == 0


def test_cores_that_were_met_only_once_widen_the_interval(monkeypatch):
    monkeypatch.setattr("qsim.floors.sets.unseen.most_images", lambda *_, **__: 1)  # as if it had no symmetry
    code, channel = qsim.Code.from_matrix(np.ones((1, 12), int), 5), qsim.QPEC(5, 5)
    record = measured(code, channel, 0.01, 0, runs=0)
    ended = SplittingRun(512, 1.0, np.array([(0.5, 0.5, 1, 0, 0), (0.1, 1e-30, 1, 0, 0)], RATE))
    record = dataclasses.replace(record, runs=dict.fromkeys(range(4), ended))
    once, often = (
        SetCurve([dataclasses.replace(record, hits=dict.fromkeys(record.cores, k))]).at(0.01) for k in (1, 5)
    )
    assert (often.warning, often.high < 1.1 * often.fer, once.fer) == (None, True, often.fer)
    assert ("only once" in once.warning, once.high > 20 * once.fer) == (True, True)


def test_the_order_of_files_does_not_matter_and_no_run_is_lost(cli):
    line = "floor --ensemble 3,6 --n 96 --max-time 0.7 --format json --eps"
    for name, eps in ("a", 0.2), ("b", 0.01):
        cli(f"{line} {eps} -o {name}.h5")
    rows = cli("report a.h5 b.h5 --format json").rows
    assert rows == cli("report b.h5 a.h5 --format json").rows == cli("merge b.h5 a.h5 b.h5 -o c.h5 --format json").rows
    a, b, both = (len(read_results(f"{name}.h5")[0].runs) for name in "abc")
    assert both == a + b > a > 0


def test_of_two_runs_with_one_number_the_deeper_stays():
    shallow, deep = (measured(HAMMING, qsim.QPEC(2, 2), eps, 0, runs=2, search=False) for eps in (0.2, 0.01))
    assert [SetCurve([one.joined(other)[0]]).at(0.01).runs for one, other in [(shallow, deep), (deep, shallow)]] == [
        2,
        2,
    ]


def test_many_runs_are_read_in_one_step(monkeypatch):
    record, interp, calls = measured(HAMMING, qsim.QPEC(2, 2), 0.01, 0, runs=1), np.interp, []
    curve = SetCurve([dataclasses.replace(record, runs=dict.fromkeys(range(300), record.runs[0]))])
    monkeypatch.setattr(np, "interp", lambda *arguments: calls.append(1) or interp(*arguments))
    assert (curve.at(0.02).runs, len(calls) < 10) == (300, True)


def test_targets_that_no_eps_or_only_a_tiny_one_meets():
    doomed = qsim.Code.from_matrix([[1, 1, 1]], punctured=[0, 1])
    (floor,) = qsim.estimate_floor(doomed, qsim.QPEC(2, 2), target_fer=1e-6, max_time=0.3)
    assert (floor.eps, floor.warning) == (
        0,
        "no eps meets the target: the punctured symbols alone make the decoder fail",
    )
    record = measured(dataclasses.replace(doomed, punctured=[0]), qsim.QPEC(2, 2), 0.5, 0, runs=4, targets=(1e-40,))
    eps, low, high = SetCurve([record]).crossing(1e-40)  # the rate is 2 eps
    assert low <= eps == pytest.approx(5e-41, rel=0.02, abs=0)
    assert eps <= high < 1e-40


def repeat_accumulate(table, size, gap):
    """As in DVB-S2: symbol j of a group has the checks x + j gap, and the parity symbols are a staircase."""
    m, k = size * gap, size * len(table)
    entries = [((x + j * gap) % m, g * size + j) for g, row in enumerate(table) for x in row for j in range(size)]
    entries += [(check, k + j) for j in range(m) for check in (j, j + 1) if check < m]
    return qsim.Code.from_matrix(sparse.csr_array((np.ones(len(entries), int), tuple(np.transpose(entries)))))


@pytest.mark.parametrize("shuffled", [None, "checks", "symbols"])
def test_a_symmetry_that_nearly_holds_gives_just_the_shifts_that_are_stopping_sets(shuffled):
    # Symbols 0 and 40 lie 2, 3 and 4 steps of the staircase apart, which makes a set of 11.
    rng, matrix = np.random.default_rng(0), repeat_accumulate([[0, 127, 313], [2, 130, 317]], 40, 10).to_sparse()
    rows = rng.permutation(400) if shuffled == "checks" else np.arange(400)
    columns = rng.permutation(480) if shuffled == "symbols" else np.arange(480)
    code = qsim.Code.from_matrix(matrix[rows][:, columns])
    symmetry, graph = near_symmetry(code), adjacency_of(code)
    assert (symmetry.lift, columns[symmetry.flaws].tolist()) == (40, [479])
    planted = np.argsort(columns)[[0, 40, 80, 81, 207, 208, 209, 393, 394, 395, 396]]
    stopping = [each.tolist() for each in all_shifts(symmetry.orbits, planted) if is_stopping(graph, each)]
    assert symmetry.shifts(planted).tolist() == stopping
    assert len(stopping) == 39
    assert near_symmetry(qsim.make_code(REGULAR, 480)).lift == 1


def test_paths_find_a_set_of_few_symbols_and_long_stairs():
    rng = np.random.default_rng(0)
    table = [[0, 2127, 5313], [7, 2135, 5322], *(rng.choice(8000, 3, replace=False) for _ in range(20))]
    code = repeat_accumulate(table, 100, 80)
    found = beam_search(adjacency_of(code), np.arange(0, 2200, 100), 300, 26, rng, GO, longest_path=24)
    members = [sorted(each[each >= 0]) for each in found]
    assert [0, 100, *(2200 + k for k in [*range(7), *range(2127, 2135), *range(5313, 5322)])] in members
    assert all(is_stopping(adjacency_of(code), each) and len(set(each)) == len(each) for each in members)


def test_the_floor_of_dvb_s2(matrices):
    code, channel = qsim.read_code(matrices / "DVB-S2_64800x12960.alist.gz"), qsim.QPEC(2, 2)
    roots = near_symmetry(code).orbits[:, 0]
    sets = beam_search(
        adjacency_of(code), roots[roots < 51840], 1000, 15, np.random.default_rng(0), GO, longest_path=12
    )
    cores = CoreList(code, channel, with_images(code, Cores(code, channel).within(sets, GO)))
    assert (len(cores), cores.total(0.14)) == (359, pytest.approx(5.58e-11, rel=0.001, abs=0))


FLOOR = "floor --ensemble 2,4 --n 48 --q 8 --M 4 --eps 0.001,0.5 --max-time 1 --format json"


def test_a_floor_run_is_saved_resumed_merged_listed_and_drawn(cli):
    shutil.copy(ROOT / "tests" / "results" / "v1.h5", "a.h5")
    swept = cli("report a.h5 --format json").rows
    first = cli(f"{FLOOR} --target-fer 1e-15 -o a.h5").rows
    assert [row["method"] for row in first] == ["estimated", "counted", "estimated"]
    assert first[2]["fer"] == pytest.approx(1e-15, rel=0.02, abs=0)
    both = cli("report a.h5 --format json").rows
    for row, old in zip(both, swept + first, strict=True):
        assert {key: row[key] for key in old} == old
    assert len(cli("report a.h5 --format csv").out.splitlines()) == len(both) + 1
    assert max(map(len, cli("report a.h5").out.splitlines())) <= 100

    more, other = cli(f"{FLOOR} -o a.h5").rows[0], cli(f"{FLOOR} --seed 1 -o b.h5").rows[0]
    merged = cli("merge a.h5 b.h5 a.h5 -o all.h5 --format json").rows[len(swept)]
    assert more["seconds"] > first[0]["seconds"]
    assert merged["frames"] == more["frames"] + other["frames"]
    assert merged["seconds"] == pytest.approx(more["seconds"] + other["seconds"])

    listed = cli("cores all.h5 --most 6 -o cores --format json").rows
    assert [row["chance"] for row in listed] == sorted((row["chance"] for row in listed), reverse=True)
    decoded = cli("decode --code cores/1.alist cores/1.cores.txt").out
    assert decoded == Path("cores/1.cores.txt").read_text()
    assert [line.count("{") for line in decoded.splitlines()] == [row["size"] for row in listed]

    axes = (figure := qsim.plot("b.h5", theory=False)).axes[0]
    filled = {line.get_xdata()[0]: line.get_mfc() != "white" for line in axes.lines if line.get_marker() == "o"}
    assert filled == {0.001: False, 0.5: True}
    assert "lower bound" in " ".join(text.get_text() for text in figure.subfigs[0].legends[0].get_texts())


def test_listed_cores_stall_the_plain_decoder():
    code = dataclasses.replace(qsim.make_code(REGULAR, 24, 5), punctured=[0, 1])
    (floor,) = qsim.estimate_floor(code, qsim.WindowChannel(5, 3), 0.01, max_time=0.5)
    cores = floor.likeliest_cores(5)
    assert len(cores) == 5
    for core in cores:
        history = PlainDecoder(code).history(core.sets)
        assert history[0] == history[-1]


def test_a_users_own_floors_group_is_not_taken_over(cli):
    shutil.copy(ROOT / "tests" / "results" / "v1.h5", "a.h5")
    with h5py.File("a.h5", "r+") as file:
        file["floors/mine"] = 1
    assert cli("sweep --ensemble 3,6 --n 96 --eps 0.5 -o a.h5").status == 0
    cli(f"{FLOOR} -o a.h5").refused("floors of your own")


def test_a_run_ends_early_once_counting_settles_every_point():
    (floor,) = qsim.estimate_floor(HAMMING, qsim.QPEC(2, 2), 0.3, max_time=1e6)
    assert (floor.method, floor.smallest_core) == ("counted", 3)
    assert floor.fer == pytest.approx(exact_rate(HAMMING, qsim.QPEC(2, 2), 0.3), rel=0.15)


def test_hopeless_searches_give_way_and_progress_shows_the_depth():
    code = qsim.make_code(qsim.Ensemble.regular(4, 8), 200)
    curve = SetEstimator(FloorRecord(code, qsim.QPEC(2, 2), 0), [], (1e-6,))
    planner = FloorPlanner([curve])
    fresh = [source.share for source in planner._sources]
    curve.take_in([], seconds=10)
    assert [source.share / share for source, share in zip(planner._sources, fresh, strict=True)] == pytest.approx(
        [0.1, 0.1, 1, 1]
    )
    job = next(job for _ in range(100) if isinstance(job := planner.next_job(1, 100), SplittingJob))
    job.run(np.zeros(1, np.uint8))
    assert f"at {job.visited[-1].erasures} erasures" in planner.status()[1]
