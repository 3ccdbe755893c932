"""Belief propagation, against lists of all codewords, peeling, and the counts of a separate program."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from plain import REFERENCE, REGULAR, ROOT, all_codewords, ragged_code, reference_rows, sigmas_apart, syndromes

import qsim
from qsim.kernels.beliefs.decoder import drawn_frame, flooded

SHORT_FILE = REFERENCE / "ml" / "gf8_n60.alist"
SHORT = qsim.read_code(SHORT_FILE)
WINDOW = qsim.WindowChannel(8, 2, misses=0.2)
UNEVEN = qsim.MeasuredChannel(
    8,
    [(x, [x], 60 + 20 * x) for x in range(8)]
    + [(x, [x, (x + 1) % 8], 25 - 2 * x) for x in range(8)]
    + [(x, [(x + 1) % 8], 1 + x) for x in range(8)]
    + [(x, [(x - 1) % 8, x], 9) for x in range(8)],
)


def tree(q, rng):
    """Three checks in a chain, of the degrees 3, 3 and 2."""
    pattern = np.array([[1, 1, 1, 0, 0, 0], [0, 0, 1, 1, 1, 0], [0, 0, 0, 0, 1, 1]])
    return qsim.Code.from_matrix(pattern * rng.integers(1, q, pattern.shape), q)


def posteriors(code, weights):
    words = all_codewords(code)
    likelihoods = weights[np.arange(code.n), words].prod(axis=1)
    return np.array([np.bincount(column, likelihoods, code.q) for column in words.T]) / likelihoods.sum()


@pytest.mark.parametrize("q", [2, 4, 5, 8, 9])
def test_on_a_tree_the_beliefs_are_those_of_a_list_of_all_codewords(q):
    rng = np.random.default_rng(q)
    code = tree(q, rng)
    weights = rng.random((5, code.n, q)) ** 3 + 1e-3
    beliefs, _ = next(itertools.islice(flooded(code, weights), 4, None))
    for word, own in enumerate(weights):
        found = beliefs[..., word] / beliefs[..., word].sum(axis=1, keepdims=True)
        assert found == pytest.approx(posteriors(code, own), abs=2e-5)


@pytest.mark.parametrize("schedule", ["layered", "flooding"])
@pytest.mark.parametrize("q", [2, 4, 5, 8, 9])
def test_decode_gives_those_beliefs_where_a_tie_keeps_it_going(q, schedule):
    """The last symbol is in no check and erased, so no word ends early."""
    rng = np.random.default_rng(q)
    small = tree(q, rng)
    code = qsim.Code.from_matrix(np.pad(small.to_sparse().toarray(), ((0, 0), (0, 1))), q, punctured=[6])
    levels = rng.integers(0, q, code.n)
    reads = levels[:, None] == np.arange(q)
    found = qsim.decode(code, reads, channel=qsim.QPEC(q, 2, misses=1), eps=0.3, schedule=schedule, iterations=6)
    assert (found.iterations, found.resolved) == (6, False)
    assert found.beliefs[:6] == pytest.approx(posteriors(small, np.where(reads, 0.7, 0.3 / (q - 1))[:6]), abs=2e-5)


def beliefs_by_convolution(code, weights, passes, schedule, clip):
    """For the characteristic 2, where addition is XOR."""
    values, matrix = np.arange(code.q), code.to_sparse().toarray()
    messages = np.ones((code.m, code.n, code.q))
    for _ in range(passes):
        heard = messages if schedule == "layered" else messages.copy()
        for check, row in enumerate(matrix):
            said = weights * np.delete(heard, check, axis=0).prod(axis=0)
            for symbol in np.flatnonzero(row):
                total = 1.0 * (values == 0)
                for other in set(np.flatnonzero(row)) - {symbol}:
                    total = total[values[:, None] ^ code.field.mul[row[other]]] @ said[other]
                message = total[code.field.mul[row[symbol]]] / total.max()
                messages[check, symbol] = message.clip(np.exp(-clip))
    beliefs = weights * messages.prod(axis=0)
    return beliefs / beliefs.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("clip", [2.0, 16.1])
@pytest.mark.parametrize("schedule", ["layered", "flooding"])
@pytest.mark.parametrize("q", [8, 16, 32])  # one row, a square grid and an oblong one
def test_on_a_graph_with_cycles_the_beliefs_are_those_of_direct_convolution(q, schedule, clip):
    rng = np.random.default_rng(q)
    pattern = np.array([[1, 1, 1, 1, 0, 0, 0], [0, 1, 1, 0, 1, 0, 0], [1, 0, 1, 1, 1, 1, 0], [0, 0, 0, 1, 0, 1, 0]])
    code = qsim.Code.from_matrix(pattern * rng.integers(1, q, pattern.shape), q, punctured=[6])
    reads = rng.integers(0, q, code.n)[:, None] == np.arange(q)
    channel = qsim.QPEC(q, 2, misses=1)
    found = qsim.decode(code, reads, channel=channel, eps=0.3, schedule=schedule, iterations=2, clip=clip)
    expected = beliefs_by_convolution(code, np.where(reads, 0.7, 0.3 / (q - 1)), 2, schedule, clip)
    assert found.beliefs[:6] == pytest.approx(expected[:6], rel=1e-3)


@pytest.mark.parametrize("q", [2, 5, 8, 9, 64])
def test_on_the_erasure_channel_the_same_words_decode_as_by_peeling(q):
    rng = np.random.default_rng(0)
    for code in qsim.make_code(REGULAR, 120, q), ragged_code(q, rng).with_punctured([3]):
        encoder = qsim.Encoder(code)
        words = encoder.encode(rng.integers(0, q, (60, encoder.k)))
        received = np.vstack([qsim.QPEC(q, q).transmit(words[k::2], eps, rng) for k, eps in enumerate([0.05, 0.5])])
        found, peeled = qsim.decode(code, received, decoder="bp"), qsim.decode(code, received, iterations=10**4)
        assert 0 < peeled.resolved.sum() < 60 or len(code.punctured)
        assert received.sum() > peeled.sets.sum() > words.size
        assert (found.undecided == ~peeled.resolved).all()
        assert (found.sets == peeled.sets).all()


@pytest.mark.parametrize(
    "row", reference_rows("soft/error_rates.csv"), ids=lambda row: f"{Path(row['code']).stem} {row['flags']}"
)
def test_reference_error_rates(cli, request, row):
    flags = row["flags"]
    path = ROOT / ("tests" if row["code"].startswith("reference") else "benchmarks") / row["code"]
    if "cells/" in flags:
        flags = flags.replace("cells", str(request.getfixturevalue("cells")))
    line = f"sweep --code {path} {flags} --eps {row['eps']} --decoder bp --iterations 50 --max-errors 60 --format json"
    (found,) = cli(line).rows
    assert sigmas_apart(found["frame_errors"], found["frames"], int(row["frame_errors"]), int(row["frames"])) < 3.5


@pytest.mark.parametrize("row", reference_rows("soft/layered.csv"), ids=lambda row: f"{row['code']} {row['passes']}")
def test_reference_counts_of_the_default_schedule(row):
    """After 5 passes, flooding would lose nearly every frame."""
    folder = ROOT / "benchmarks" / "yardstick"
    code, channel = (
        qsim.read_code(folder / "codes" / row["code"]),
        qsim.MeasuredChannel.from_file(folder / "reads" / row["reads"]),
    )
    limit = {} if row["passes"] == "50" else {"iterations": int(row["passes"]), "schedule": "layered"}
    (found,) = qsim.run_sweep(code, channel, float(row["eps"]), max_errors=200, **limit)
    assert sigmas_apart(found.frame_errors, found.frames, int(row["frame_errors"]), int(row["frames"])) < 3.5
    passes = sum(used * frames for used, frames in found.iteration_histogram.items()) / found.frames
    assert passes == pytest.approx(float(row["mean_passes"]), rel=0.1)


@pytest.mark.parametrize(
    "channel, eps",
    [
        (WINDOW, 0.55),
        (UNEVEN, 0.3),
        (qsim.MixedChannel(8, {2: 0.5, 5: 0.5}, misses=0.3), 0.35),
        (qsim.QPEC(5, 3, misses=0.1), 0.4),
        (qsim.QPEC(64, 9, misses=0.1), 0.45),
    ],
    ids=str,
)
def test_random_codewords_under_a_scrambler_fail_as_often_as_a_sweep_says(channel, eps):
    ensemble = qsim.Ensemble.regular(3, 12) if channel is UNEVEN else REGULAR  # its eps ends at 0.59
    code, rng = qsim.make_code(ensemble, 48, channel.q), np.random.default_rng(0)
    encoder = qsim.Encoder(code)
    words = encoder.encode(rng.integers(0, code.q, (1500, encoder.k)))
    scrambler = rng.integers(0, code.q, words.shape)
    received = channel.transmit(words, eps, rng, scrambler=scrambler)
    found = qsim.decode(code, received, channel=channel, eps=eps, scrambler=scrambler)
    errors = int((found.symbols != words).any(axis=1).sum())
    (point,) = qsim.run_sweep(code, channel, eps, max_errors=1e9, max_frames=2500)
    assert errors > 15
    assert sigmas_apart(errors, len(words), point.frame_errors, point.frames) < 3.5
    assert not syndromes(code, found.symbols[found.resolved]).any()
    assert found.sets[~found.resolved].all()


def test_undetected_frames_are_those_that_end_at_a_wrong_codeword():
    """On the repetition code, the majority wins; it is wrong if two or three of three reads are."""
    code, channel = qsim.Code.from_matrix([[1, 1, 0], [0, 1, 1]]), qsim.QPEC(2, 2, misses=1)
    (point,) = qsim.run_sweep(code, channel, 0.2, max_errors=3000, iterations=10)
    assert point.undetected == point.frame_errors
    assert point.fer == pytest.approx(3 * 0.2**2 * 0.8 + 0.2**3, rel=0.07)


def test_a_tie_is_no_success():
    (point,) = qsim.run_sweep(qsim.Code.from_matrix([[1, 1]]), qsim.QPEC(2, 2, misses=1), 0.2, max_errors=3000)
    assert point.fer == pytest.approx(1 - 0.8**2, rel=0.07)
    assert point.undetected / point.frames == pytest.approx(0.2**2, rel=0.2)


def test_sets_that_are_too_many_to_list_are_uniform():
    code = qsim.Code.from_matrix(np.ones((1, 20_000), int), 64)
    reads = drawn_frame(code, qsim.QPEC(64, 9), 1.0, key=0, frame=3).reads
    assert (reads.sum(axis=1) == 9).all()
    assert reads[:, 1:].mean(axis=0) == pytest.approx(8 / 63, abs=0.01)


def test_a_read_that_the_table_never_saw_is_corrected():
    encoder = qsim.Encoder(SHORT)
    word = encoder.encode(np.random.default_rng(0).integers(0, 8, encoder.k))
    received = word[:, None] == np.arange(8)
    received[5] = np.arange(8) == (word[5] + 4) % 8  # no level was ever read so far off
    received[20] = np.isin(np.arange(8), [word[20], (word[20] + 3) % 8, (word[20] + 5) % 8])  # nor as such a set
    assert (qsim.decode(SHORT, received, channel=UNEVEN).symbols == word).all()


@pytest.mark.parametrize(
    "flags", ["--channel window --M 2 --misses 0.2 --eps 0.6", "--M 4 --eps 0.65 --decoder bp --iterations 20"]
)
def test_kept_failures_replay(cli, flags):
    assert cli(f"sweep --code {SHORT_FILE} {flags} --puncture 3 --keep-failures 6 --max-errors 6 -o a.h5").status == 0
    (point,) = qsim.load("a.h5")
    settings = {"channel": point.channel, "eps": point.eps, "iterations": point.iterations, "schedule": point.schedule}
    for (received, decoded), scrambler in zip(point.failures(), point.scramblers(), strict=True):
        beliefs = qsim.decode(point.code, received, decoder="bp", scrambler=scrambler, **settings).beliefs
        assert decoded[:, 1:].any()
        assert (decoded[np.arange(60), beliefs.argmax(axis=1)]).all()
    assert all(row["unresolved"] in point.unresolved_histogram for row in cli("failures a.h5 -o f --format json").rows)
    replay = cli(f"decode --code f/1.alist f/1.received.txt {flags}")
    assert replay.out == Path("f/1.decoded.txt").read_text()
    assert replay.status == ("failed" in replay.out) == ("misses" in flags)
    assert "0 " * 59 not in replay.out


def test_counts_do_not_depend_on_threads_or_on_resuming(cli):
    line = f"sweep --code {SHORT_FILE} --misses 1 --eps 0.1,0.3 --format json"
    whole = cli(f"{line} --max-errors 300 --threads 2").rows
    assert cli(f"{line} --max-errors 5 --threads 1 -o a.h5").rows[0]["frames"] < whole[0]["frames"]
    resumed = cli(f"{line} --max-errors 300 --threads 1 -o a.h5").rows
    assert [row | {"seconds": 0} for row in resumed] == [row | {"seconds": 0} for row in whole]


def test_one_file_and_one_figure_hold_all_three_decoders(cli):
    for name in "sets", "ml", "bp":
        cli(f"sweep --code {SHORT_FILE} --M 4 --eps 0.6 --max-errors 5 --decoder {name} -o {name}.h5")
    rows = cli("merge sets.h5 ml.h5 bp.h5 -o all.h5 --format json").rows
    assert [row["decoder"] for row in rows] == ["sets", "ml", "bp"]
    labels = " | ".join(text.get_text() for text in qsim.plot("all.h5").subfigs[0].legends[0].get_texts())
    assert all(each in labels for each in ("n = 60, belief propagation", "maximum likelihood", "0.5986", "0.62"))


@pytest.mark.parametrize(
    "line",
    [
        "sweep --n 96 --eps 0.1 --decoder sets -o a.h5",
        "sweep --n 96 --eps 0.1 --decoder ml -o a.h5",
        "floor --n 96 --eps 0.1 --decoder sets -o a.h5",
        "design --label-shares best",
        "threshold --decoder sets",
        "code make --n 96 --method qc --label-shares 1=1 -o a.qc",
    ],
)
def test_what_does_not_take_misses_names_what_does(cli, tmp_path, line):
    cli(f"{line} --ensemble 3,6 --q 8 --M 4 --misses 0.1").refused("10 %", "--decoder bp")
    assert not list(tmp_path.iterdir())


def test_other_refusals(cli):
    cli(f"code improve {SHORT_FILE} --misses 1 --eps 0.1 --decoder sets -o a.mtx").refused("--decoder bp")
    cli("predict --ensemble 3,6 --misses 1 --n 96 --eps 0.1").refused("qsim floor", "--target-fer")
    Path("word").write_text("0 " * 60)
    cli(f"decode --code {SHORT_FILE} --misses 1 word").refused("depends on eps")
    cli(f"sweep --code {SHORT_FILE} --M 4 --misses 1.5").refused("share of misses")
    cli("threshold --ensemble 3,6 --misses 1 --model exact").refused("only the sampled")
    cli("threshold --ensemble 3,6 --coupled 4 --misses 1").refused("not for protographs")
    with pytest.raises(qsim.InputError, match="no clean read left"):
        qsim.run_sweep(SHORT, UNEVEN, 0.9)
