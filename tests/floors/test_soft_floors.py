"""Floors under the soft decoders: importance sampling beside lists of all received words, counts and set passing."""

import math

import numpy as np
import pytest
from plain import REFERENCE, REGULAR, ROOT

import qsim
from qsim.floors.sampling.rates import rate_of_batches
from qsim.floors.sampling.targets import crossing_of, next_eps
from qsim.results.floor_record import WeightedBatch

FLIPS = qsim.QPEC(2, 2, misses=1)
TINY = qsim.make_code(qsim.Ensemble.regular(3, 4), 16)
SHORT = qsim.make_code(REGULAR, 96, method="peg")
TANNER = qsim.read_code(REFERENCE / "tanner_155.alist")
CELL = qsim.CellChannel.from_file(ROOT / "data" / "rram_fit.csv")
pytestmark = pytest.mark.xdist_group("soft floors")


def rate_of_all_words(code, eps, **settings):
    """On the q-ary symmetric channel. A punctured symbol's read is passed over, so its values sum out."""
    q = code.q
    words = np.indices([q] * code.n).reshape(code.n, -1).T
    probabilities = np.where(words == 0, 1 - eps, eps / (q - 1)).prod(axis=1)
    received = words[..., None] == np.arange(q)
    received[:, code.punctured] = True
    decoded = qsim.decode(code, received, channel=qsim.QPEC(q, 2, misses=1), eps=eps, **settings)
    return probabilities[decoded.symbols.any(axis=1)].sum()


@pytest.mark.parametrize(
    "code, settings",
    [
        (TINY, {}),
        (TINY, {"iterations": 2}),
        (TINY, {"decoder": "min-sum", "precision": 4}),
        (TINY.with_punctured([3, 7]), {}),
        (qsim.make_code(qsim.Ensemble.regular(3, 4), 8, 4), {}),
        (qsim.Code.from_matrix([[1, 2, 3, 0, 0], [0, 1, 1, 2, 0], [3, 0, 0, 1, 1]], 5), {}),
    ],
    ids=["binary", "two floods", "min-sum", "punctured", "GF(4)", "GF(5)"],
)
def test_a_tiny_code_has_the_rate_of_all_its_received_words(code, settings):
    truth = rate_of_all_words(code, 1e-4, **settings)
    (floor,) = qsim.estimate_floor(code, qsim.QPEC(code.q, 2, misses=1), 1e-4, max_time=1, **settings)
    assert floor.fer == pytest.approx(truth, rel=0.15, abs=0)
    assert floor.fer_bound <= truth


def test_the_intervals_hold_the_rate():
    truth = rate_of_all_words(TINY, 1e-3)
    floors = [qsim.estimate_floor(TINY, FLIPS, 1e-3, max_time=0.6, seed=seed)[0] for seed in range(30)]
    assert sum(each.fer_low <= truth <= each.fer_high for each in floors) >= 26
    assert np.median([each.fer_high / each.fer_low for each in floors]) < 2


def test_a_repetition_code_meets_its_bound():
    """Three bits are lost if two are flipped, under any decoder."""
    code, eps = qsim.Code.from_matrix([[1, 1, 0], [0, 1, 1]]), 1e-8
    (floor,) = qsim.estimate_floor(code, FLIPS, eps, max_time=1, clip=30)
    assert floor.fer == pytest.approx(3 * eps**2, rel=0.1, abs=0)
    assert 2 * eps**2 < floor.fer_bound <= 3 * eps**2


def test_on_the_erasure_channel_it_is_the_floor_of_set_passing():
    erasures = qsim.QPEC(2, 2)
    for eps in 0.02, 0.15:
        (sets,) = qsim.estimate_floor(SHORT, erasures, eps, max_time=4)
        (beliefs,) = qsim.estimate_floor(SHORT, erasures, eps, max_time=8, decoder="bp")
        assert beliefs.fer == pytest.approx(sets.fer, rel=0.2, abs=0)


def test_a_stale_reader_has_the_rate_that_a_sweep_counts():
    stale = qsim.CellChannel([(mean - 0.6, sigma) for mean, sigma in CELL.levels], assume=CELL)
    code = qsim.make_code(qsim.Ensemble.regular(3, 12), 96, 8)
    (count,) = qsim.run_sweep(code, stale, 0.06, max_errors=300)
    (floor,) = qsim.estimate_floor(code, stale, 0.06, max_time=4)
    assert floor.fer == pytest.approx(count.fer, rel=0.25)


def test_a_larger_clip_lowers_the_floor_of_the_tanner_code():
    """Of all patterns of four errors, 310 defeat flooding with the usual clip."""
    options = {"eps": 1e-5, "max_time": 6, "iterations": 50}
    (usual,) = qsim.estimate_floor(TANNER, FLIPS, **options)
    (wide,) = qsim.estimate_floor(TANNER, FLIPS, clip=32, **options)
    assert usual.fer == pytest.approx(310e-20, rel=0.15, abs=0)
    assert wide.fer < 1e-20  # less than one such pattern


def test_a_target_is_met_where_all_received_words_meet_it():
    (floor,) = qsim.estimate_floor(TINY, FLIPS, target_fer=1e-7, max_time=4)
    assert rate_of_all_words(TINY, floor.eps) == pytest.approx(1e-7, rel=0.2, abs=0)
    assert floor.eps_low <= floor.eps <= floor.eps_high


@pytest.mark.quick
def test_a_low_rate_from_a_few_weights_meets_no_target():
    """The first batches at an eps can be many decades too low."""
    unlearnt = rate_of_batches(0.1, [batches([1e-13])])._replace(seconds=0.01)
    assert next_eps([unlearnt], 1e-6, largest_eps=1, seconds=10) == 0.1
    assert crossing_of([unlearnt], 1e-6, largest_eps=1).eps == 0


def test_runs_resume_merge_and_are_listed_and_drawn(cli, tmp_path):
    qsim.write_code(TANNER, "tanner.alist")
    run = "floor --code tanner.alist --misses 1 --eps 0.004 --format json"
    (first,) = cli(f"{run} --max-time 2 -o a.h5").rows
    (resumed,) = cli(f"{run} --max-time 6 -o a.h5").rows
    (other,) = cli(f"{run} --max-time 2 --seed 1 -o b.h5").rows
    assert resumed["runs"] > first["runs"]
    assert resumed["floor_share"] > 0.5
    assert cli("merge a.h5 b.h5 -o both.h5").status == 0
    (merged,) = cli("report both.h5 --format json").rows
    assert merged["runs"] == resumed["runs"] + other["runs"]
    assert min(resumed["fer"], other["fer"]) <= merged["fer"] <= max(resumed["fer"], other["fer"])
    classes = cli("cores both.h5 --format json").rows
    assert {(each["size"], each["unsatisfied"]) for each in classes} & {(8, 2), (5, 3)}
    assert 0.5 < sum(each["share"] for each in classes) <= 1 + 1e-9
    assert cli("plot both.h5 --no-theory -o a.png").status == 0
    assert (tmp_path / "a.png").stat().st_size > 10_000


def batches(*weights, frames=1000):
    """One for each list of weights, all too old to be pilots."""
    return {
        k: WeightedBatch(
            eps=0.1,
            frames=frames,
            failures=len(each),
            total=sum(each),
            squares=sum(weight**2 for weight in each),
            largest=max(each, default=0),
            classes={},
            age=10.0 + k,
            seconds=1.0,
        )
        for k, each in enumerate(weights)
    }


@pytest.mark.quick
def test_one_heavy_weight_widens_the_interval_and_is_named():
    even, heavy = (rate_of_batches(0.1, [batches([1e-6] * 400, [last])]) for last in (1e-6, 4e-4))
    assert even.fer == pytest.approx(401e-6 / 2000)
    assert even.doubt is None
    assert even.high / even.low < 1.25
    assert "heavy weights" in heavy.doubt
    assert heavy.high / heavy.low > 10


@pytest.mark.quick
def test_no_failure_claims_nothing_and_all_failures_give_one():
    none, every = (rate_of_batches(0.1, [batches(weights)]) for weights in ([], [1.0] * 1000))
    assert (none.fer, none.high, none.half_width) == (0, 1, math.inf)
    assert (every.fer, every.high) == (1, 1)
    assert every.low > 0.99
