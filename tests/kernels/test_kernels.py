"""Both kernels against the plain decoder, on the same channel outputs."""

import dataclasses

import numpy as np
import pytest
from plain import REFERENCE, REGULAR, PlainDecoder, as_sets, ragged_code, sigmas_apart

import qsim
from qsim.decoders.set_passing import SET_PASSING
from qsim.kernels.evolution.messages import message_sizes
from qsim.kernels.simulator import Simulator, kernels_for, screens_pairs
from qsim.kernels.splitting.frames import SlicedFrames
from qsim.model.channel import outcomes
from qsim.model.masks import unpack


def lanes(planes):
    """Bit planes as sets [frame, symbol, element]."""
    bits = np.unpackbits(planes.view(np.uint8), axis=-1, bitorder="little").transpose(2, 0, 1).astype(bool)
    return np.concatenate([np.ones((*bits.shape[:2], 1), bool), bits], axis=2)


def sliced_run(code, channel, eps, schedule="layered", **settings):
    simulator = Simulator(code, channel, eps, "sliced", schedule=schedule, keeping=True, **settings)
    out = simulator.run(512, "the same frames")
    return lanes(simulator._work[2].received), lanes(simulator._work[1].sets), out


def in_small_batches(code, words, **settings):
    """Few words at a time go to the mask kernel."""
    parts = [qsim.decode(code, words[k : k + 50], **settings) for k in range(0, len(words), 50)]
    names = [name for name, value in vars(parts[0]).items() if value is not None]
    return qsim.Decoded(**{name: np.concatenate([vars(part)[name] for part in parts]) for name in names})


def last_change(history):
    return next(k for k, sets in enumerate(history) if sets == history[-1])


@pytest.mark.parametrize("q", [2, 4, 5, 8, 9, 16, 17, 27])
def test_both_kernels_equal_the_plain_decoder_at_each_iteration(q):
    rng = np.random.default_rng(q)
    for _ in range(3):
        code, channel = ragged_code(q, rng), qsim.MixedChannel(q, dict.fromkeys(range(2, q + 1), 1 / (q - 1)))
        received, fixed, layered = sliced_run(code, channel, 0.75)
        histories = [PlainDecoder(code).history(word) for word in received[::20]]
        assert max(map(last_change, histories)) >= 3
        for limit in [*range(1, 7), None]:
            same, sets, out = sliced_run(code, channel, 0.75, "flooding", iterations=limit)
            masked = in_small_batches(code, received, iterations=limit, schedule="flooding")
            assert (same == received).all()
            assert (sets == masked.sets).all()
            assert (out.iterations == masked.iterations).all()
            assert (out.unresolved == (masked.symbols < 0).sum(axis=1)).all()
            for word, used, history in zip(sets[::20], out.iterations[::20], histories, strict=True):
                assert as_sets(word) == history[min(limit or 99, len(history) - 1)]
                assert used == min(limit or 99, last_change(history))
        masked = in_small_batches(code, received)
        assert (fixed == sets).all()
        assert (masked.sets == sets).all()
        assert (masked.iterations == layered.iterations).all()


@pytest.mark.parametrize("q", [2, 5, 9, 27, 64, 128, 243, 251, 256])
def test_mask_kernel_decodes_any_codeword_like_the_plain_decoder(q):
    rng = np.random.default_rng(q)
    code = ragged_code(q, rng)
    encoder, plain = qsim.Encoder(code), PlainDecoder(code)
    sizes = {2, min(q, 3), max(2, int(q**0.5)), max(2, q // 3), q}
    channel = qsim.MixedChannel(q, dict.fromkeys(sizes, 1 / len(sizes)))
    for word in channel.transmit(encoder.encode(rng.integers(0, q, (6, encoder.k))), 0.85, rng):
        history = plain.history(word)
        for limit, expected in enumerate(history):
            assert as_sets(qsim.decode(code, word, iterations=limit).sets) == expected
        assert as_sets(qsim.decode(code, word).sets) == history[-1]


@pytest.mark.parametrize("q", [4, 5])
def test_contradictions_are_those_that_the_plain_decoder_finds(q):
    rng = np.random.default_rng(q)
    code = ragged_code(q, rng)
    words = qsim.QPEC(q, q - 1).transmit(
        rng.integers(0, q, (150, code.n)) * (rng.random((150, code.n)) < 0.15), 0.6, rng
    )
    expected = [all(PlainDecoder(code).history(word)[-1]) for word in words]
    assert 10 < sum(expected) < 140
    for schedule in "layered", "flooding":
        assert qsim.decode(code, words, schedule=schedule).consistent.tolist() == expected


@pytest.mark.parametrize("kernel", ["sliced", "mask"])
@pytest.mark.parametrize("schedule, limit", [("layered", None), ("flooding", None), ("flooding", 4), ("layered", 2)])
def test_frames_in_refilled_lanes_replay(kernel, schedule, limit):
    code = qsim.make_code(REGULAR, 96, 8)
    simulator = Simulator(code, qsim.QPEC(8, 4), 0.53, kernel, schedule=schedule, iterations=limit, keeping=True)
    out = simulator.run(3000, 1, keep=3000)
    replay = in_small_batches(code, unpack(out.kept_received, 8), iterations=limit, schedule=schedule)
    assert 300 < len(replay.sets) == np.count_nonzero(out.unresolved) < 2900
    assert (replay.sets == unpack(out.kept_decoded, 8)).all()
    failed = out.unresolved > 0
    replayed = zip((replay.symbols < 0).sum(axis=1), replay.iterations, strict=True)
    assert sorted(replayed) == sorted(zip(out.unresolved[failed], out.iterations[failed], strict=True))


@pytest.mark.parametrize("q, size", [(2, 2), (5, 3), (8, 4), (16, 8), (64, 32), (128, 64)])
@pytest.mark.parametrize("eps", [0.3, 0.47])  # with a screen, and without
def test_the_auto_schedule_reaches_the_fixed_point_as_often_as_the_layered_one(q, size, eps):
    code = dataclasses.replace(qsim.make_code(REGULAR, 24, q), punctured=[5])
    channel, kernel = qsim.MixedChannel(q, {size: 0.6, q: 0.4} if q > 2 else {2: 1}), kernels_for(q)[0]
    out = Simulator(code, channel, eps, kernel, keeping=True).run(40_000, 1, keep=300)
    assert (in_small_batches(code, unpack(out.kept_received, q)).sets == unpack(out.kept_decoded, q)).all()
    layered = Simulator(code, channel, eps, kernel, schedule="layered").run(40_000, 2)
    errors = np.count_nonzero(out.unresolved), np.count_nonzero(layered.unresolved)
    assert min(errors) > 100
    assert sigmas_apart(errors[0], 40_000, errors[1], 40_000) < 4


@pytest.mark.parametrize("q, eps, plan", [(2, 0.3, (True, 0)), (8, 0.5, (False, 1)), (16, 0.47, (False, 3))])
def test_spares_and_element_passes_keep_the_fixed_point_and_leave_nothing_to_the_next_batch(q, eps, plan):
    code, channel = qsim.make_code(REGULAR, 96, q), qsim.QPEC(q, max(2, q // 2))
    used, new = (Simulator(code, channel, eps, "sliced", keeping=True) for _ in range(2))
    in_use = used._work[2]
    assert (len(in_use.screen.spares.planes) > 0, in_use.element_passes) == plan
    assert len(in_use.screen.spares.planes) + len(in_use.spares.planes) == code.n
    used.run(700, "another batch")
    out, again = (simulator.run(5000, 1, keep=5000) for simulator in (used, new))
    assert all(np.array_equal(*pair) for pair in zip(out, again, strict=True))
    received = unpack(out.kept_received, q)
    assert len(np.unique(received, axis=0)) == np.count_nonzero(out.unresolved) > 100  # no spare is used twice
    assert (in_small_batches(code, received).sets == unpack(out.kept_decoded, q)).all()
    masked = Simulator(code, channel, eps, "mask").run(5000, 2)
    assert sigmas_apart(len(received), 5000, np.count_nonzero(masked.unresolved), 5000) < 4


PAIRED = {
    "uniform pairs": (qsim.QPEC(8, 2), 0.6),
    "listed pairs": (qsim.WindowChannel(16, 2), 0.72),
    "some triples": (qsim.SetChannel(16, [((0, 1), 60), ((0, 7), 35), ((0, 1, 3), 3), ((0, 2, 4, 6), 2)]), 0.7),
    "some random sets": (qsim.MixedChannel(8, {2: 0.96, 3: 0.02, 7: 0.02}), 0.55),
    "all erased": (qsim.MixedChannel(64, {2: 0.96, 5: 0.04}), 1.0),
}


@pytest.mark.parametrize("name", PAIRED)
def test_peeling_pairs_reaches_the_same_fixed_point_as_often(name):
    channel, eps = PAIRED[name]
    code = qsim.make_code(qsim.Ensemble.regular(3, 10 if eps == 1 else 12), 120, channel.q)
    assert screens_pairs(code, channel, eps, "auto")
    frames = 30_000 if channel.q < 64 else 5000
    out = Simulator(code, channel, eps, "sliced", keeping=True).run(frames, 1, keep=500)
    received = unpack(out.kept_received, code.q)
    assert (in_small_batches(code, received).sets == unpack(out.kept_decoded, code.q)).all()
    assert set(received.sum(axis=2).flat) - {1} == {way.size for way in outcomes(channel)}
    assert (out.unresolved == Simulator(code, channel, eps, "sliced").run(frames, 1).unresolved).all()
    layered = Simulator(code, channel, eps, "sliced", schedule="layered").run(frames, 2)
    errors = np.count_nonzero(out.unresolved), np.count_nonzero(layered.unresolved)
    assert 100 < min(errors) < 0.9 * frames
    assert sigmas_apart(errors[0], frames, errors[1], frames) < 4


@pytest.mark.parametrize("wide", [0.02, 0.3])
def test_peeling_pairs_fails_on_just_the_frames_that_the_mask_kernel_does(wide):
    """As in splitting, whose frames may have far more wide symbols than its channel."""
    code = qsim.make_code(qsim.Ensemble.regular(3, 12), 96, 16)
    kernel = SlicedFrames(code, qsim.QPEC(16, 2), SET_PASSING, 1, np.zeros(1, np.uint8))
    frames = kernel.draw(qsim.MixedChannel(16, {2: 1 - wide, 3: wide}), 1024, code.n)
    frames[:, : int(30 + 40 * wide)] = 0
    expected = [(in_small_batches(code, lanes(block)).symbols < 0).any(axis=1) for block in frames]
    assert 0.03 < np.mean(expected) < 0.97
    assert (kernel.failing(frames) == np.concatenate(expected)).all()


@pytest.mark.parametrize("q", [2, 5, 16])
@pytest.mark.parametrize(
    "settings", [{}, {"iterations": 0}, {"iterations": 2}, {"iterations": 2, "schedule": "layered"}]
)
def test_a_batch_of_real_words_decodes_like_single_words(q, settings):
    rng = np.random.default_rng(q)
    code = dataclasses.replace(ragged_code(q, rng, n=600, m=300), punctured=[3, 4])
    encoder = qsim.Encoder(code)
    stored = encoder.encode(rng.integers(0, q, (600, encoder.k)))
    stored[::7, :20] = 1
    words = qsim.QPEC(q, max(2, q // 2)).transmit(stored, 0.3, rng)
    words[:, 3] = False
    single = in_small_batches(code, words, **settings)
    assert settings.get("iterations") == 0 or 0 < single.consistent.mean() < 1
    for batch in words, np.asfortranarray(words.reshape(2, 300, code.n, q).astype(np.int8)):
        decoded = qsim.decode(code, batch, **settings)
        assert all(np.array_equal(np.ravel(vars(decoded)[name]), np.ravel(each)) for name, each in vars(single).items())
    words[-1, 9] = False
    with pytest.raises(qsim.InputError, match="empty"):
        qsim.decode(code, words)


def test_prefetching_for_long_codes_changes_nothing():
    code = qsim.make_code(REGULAR, 6000, 8)
    received, sets, _ = sliced_run(code, qsim.QPEC(8, 4), 0.6)
    assert (qsim.decode(code, received[:20]).sets == sets[:20]).all()


@pytest.mark.parametrize("q", [5, 8])
def test_per_edge_message_sizes_equal_the_plain_decoder(q):
    code, channel = ragged_code(q, np.random.default_rng(q)), qsim.QPEC(q, 3)
    compared = 0
    for key in range(12):
        # The same key draws the same frame, and the mask kernel keeps it if it fails.
        for received in Simulator(code, channel, 0.8, "mask", keeping=True).run(1, key, keep=1).kept_received:
            counts = message_sizes(code, channel, 0.8, 5, key)
            for k, (*sent, _) in zip(range(1, 6), PlainDecoder(code).messages(unpack(received, q)), strict=False):
                for direction, messages in enumerate(sent):
                    sizes = [len(message) - 1 for message in messages.values()]
                    assert counts[direction, k].tolist() == np.bincount(sizes, minlength=q).tolist()
                    compared += 1
    assert compared > 30


@pytest.mark.parametrize("q", [4, 5, 8, 9, 16, 64])
@pytest.mark.parametrize("flags, ending", [("", "decoded"), ("--iterations 2", "after2")])
def test_reference_words(cli, q, flags, ending):
    stem = REFERENCE / "decode" / f"gf{q}"
    result = cli(f"decode {flags} --code", f"{stem}.alist", f"{stem}.received.txt")
    assert (result.status, result.out) == (0, stem.with_suffix(f".{ending}.txt").read_text())


@pytest.mark.parametrize("kernel", ["sliced", "mask"])
def test_punctured_symbols_are_wholly_erased(kernel):
    code = qsim.Code.from_matrix([[1, 1, 0, 0], [0, 1, 1, 1]], 8, punctured=[0, 2, 3])
    out = Simulator(code, qsim.QPEC(8, 2), 0.0, kernel, keeping=True).run(600, 0, keep=1)
    assert (out.unresolved == 2).all()
    assert unpack(out.kept_received, 8).sum(axis=-1).tolist() == [[8, 1, 8, 8]]
