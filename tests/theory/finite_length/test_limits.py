"""The limits at a finite length, against reference values and plain sums."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from plain import REFERENCE, REGULAR, ROOT, reference_rows
from scipy.stats import binom

import qsim


@pytest.mark.parametrize("row", reference_rows("ml/limits.csv"), ids=lambda row: f"{row['n']} {row['fer']}")
def test_reference_limits(row):
    n, m, q, size = (int(row[key]) for key in ("n", "m", "q", "M"))
    found = qsim.predict(qsim.Ensemble.regular(4, 4 * n // m), qsim.QPEC(q, size), n=n, target_fer=float(row["fer"]))
    assert [found.eps_limit, found.eps_random] == pytest.approx(
        [float(row["eps_limit"]), float(row["eps_random"])], abs=2e-5
    )


@pytest.mark.parametrize("fer", [1e-2, 1e-15])
def test_limits_with_several_sizes_and_puncturing_agree_with_a_plain_sum(fer):
    ensemble = qsim.Protograph([[0, 0, 1, 0, 2], [1, 1, 0, 1, 3], [1, 2, 0, 2, 1]], punctured=[4])
    found = qsim.predict(ensemble, qsim.MixedChannel(8, {3: 0.7, 8: 0.3}), n=150, target_fer=fer)
    assert (found.eps, "punctured" in found.note) == (None, True)

    def mean(eps, value):
        total = 0
        for small, large in itertools.product(range(121), repeat=2):
            if small + large <= 120:
                ways = math.comb(120, small) * math.comb(120 - small, large)
                probability = ways * (0.7 * eps) ** small * (0.3 * eps) ** large * (1 - eps) ** (120 - small - large)
                total += probability * value(3.0**small * 8.0 ** (large + 30 - 90))
        return total

    assert mean(found.eps_limit, lambda ratio: max(0, 1 - 1 / ratio)) == pytest.approx(fer, rel=0.01, abs=0)
    assert mean(found.eps_random, lambda ratio: min(1, ratio)) == pytest.approx(fer, rel=0.01, abs=0)


def test_no_decoder_passes_the_limit():
    code, channel = qsim.make_code(REGULAR, 96, 8), qsim.QPEC(8, 8)
    limit = qsim.predict(code, channel, target_fer=0.2).eps_limit
    (point,) = qsim.run_sweep(code, channel, limit, decoder="ml", max_errors=300)
    assert 0.2 < point.fer_interval[1] < 0.45


def plain_limits(n, rank, q, sizes, eps):
    """Both means, by a sum over the numbers of the two sizes, in exact arithmetic up to the last step."""
    (small, small_share), (large, large_share) = sizes.items()
    any_code = random_code = 0
    for few in range(n + 1):
        for many in range(n + 1 - few):
            ways = math.comb(n, few) * math.comb(n - few, many)
            probability = (
                ways * (small_share * eps) ** few * (large_share * eps) ** many * (1 - eps) ** (n - few - many)
            )
            ratio = Fraction(small**few * large**many, q**rank)
            any_code += probability * float(max(0, 1 - 1 / ratio))
            random_code += probability * float(min(1, ratio))
    return any_code, random_code


@pytest.mark.parametrize(
    "n, rank, q, sizes, fer",
    [
        (4, 3, 3, {2: 0.5, 3: 0.5}, 1e-15),
        (4, 3, 3, {2: 0.5, 3: 0.5}, 1e-60),
        (72, 8, 7, {2: 0.01, 7: 0.99}, 1e-15),
        (60, 30, 9, {3: 0.4, 5: 0.6}, 1e-9),
        (90, 45, 25, {7: 0.9, 24: 0.1}, 1e-3),
    ],
)
def test_the_limits_are_bounds_and_close_ones_where_sizes_fit_no_lattice(n, rank, q, sizes, fer):
    code = qsim.Code.from_matrix(np.hstack([np.eye(rank, dtype=int), np.ones((rank, n - rank), int)]), q)
    found = qsim.predict(code, qsim.MixedChannel(q, sizes), target_fer=fer)
    assert 1 - 1e-6 < plain_limits(n, rank, q, sizes, found.eps_limit)[0] / fer < 1.01
    if found.eps_random:
        assert 0.99 < plain_limits(n, rank, q, sizes, found.eps_random)[1] / fer < 1 + 1e-6


@pytest.mark.parametrize("n", [10**6, 10**8])
def test_the_limits_of_a_long_code_come_close_to_capacity(n):
    channel = qsim.MixedChannel(7, {2: 0.2, 3: 0.3, 5: 0.3, 7: 0.2})
    found = qsim.predict(qsim.Protograph([[3, 3]]), channel, n=n, target_fer=0.5)
    assert channel.capacity_limit(0.5) - 1e-3 < found.eps_random < found.eps_limit < channel.capacity_limit(0.5) + 1e-3


def test_a_limit_of_0_is_printed(cli):
    result = cli("predict --ensemble 3,6 --n 12 --target-fer 1e-15")
    assert "eps_random" in result.out


def test_a_matrix_with_redundant_checks_has_its_true_rate(cli):
    redundant, square = (REFERENCE / "cases" / name for name in ("redundant.txt", "square.txt"))
    result = cli("threshold --format json --code", redundant)
    assert (result.rows[0]["capacity_limit"], "2 of its 15 checks" in result.err) == (pytest.approx(0.65), True)
    assert cli("threshold --format json --code", square).rows[0]["capacity_limit"] == pytest.approx(28 / 73)
    (row,) = cli("predict --target-fer 0.5 --format json --code", square).rows
    assert (row["eps"], row["eps_limit"]) == (None, pytest.approx(29.5 / 73, abs=0.005))  # 1.5 bits past the rank
    for decoder in "ml", "sets":
        rows = cli(f"sweep --decoder {decoder} --max-frames 500 --format json --code", square).rows
        assert rows[0]["fer"] < 0.05 < 0.5 < rows[-1]["fer"]


@pytest.mark.parametrize("thresholds, limit, random", [(7, 0.8307, 0.8270), (14, 0.8644, 0.8607), (21, 0.8749, 0.8712)])
def test_the_highest_rates_on_a_measured_cell(cli, thresholds, limit, random):
    line = f"predict --thresholds {thresholds} --n 4800 --target-fer 1e-15 --format json --cell"
    (row,) = cli(line, ROOT / "data" / "rram_fit.csv").rows
    assert [row["rate_limit"], row["rate_random"]] == pytest.approx([limit, random], abs=2e-4)


@pytest.mark.parametrize("channel", [qsim.QPEC(8, 4), qsim.QPEC(8, 4, misses=0.1), qsim.QPEC(2, 2, misses=1)], ids=str)
def test_the_highest_rates_undo_the_limits_on_eps(channel):
    found = qsim.predict(REGULAR, channel, n=1000, target_fer=1e-9)
    assert qsim.predict(None, channel, n=1000, eps=found.eps_limit, target_fer=1e-9).rate_limit == pytest.approx(0.5)
    assert qsim.predict(None, channel, n=1000, eps=found.eps_random, target_fer=1e-9).rate_random == pytest.approx(0.5)
    assert found.eps_random < found.eps_limit < channel.capacity_limit(0.5)
    assert ("qsim floor" in (found.note or "")) == bool(channel.misses)


@pytest.mark.parametrize("n, rank, errors", [(7, 3, 1), (23, 11, 3), (1023, 10, 1)])
@pytest.mark.parametrize("eps", [1e-6, 1e-3])
def test_a_perfect_code_meets_the_limit_of_the_symmetric_channel(n, rank, errors, eps):
    fer = binom.sf(errors, n, eps)
    found = qsim.predict(None, qsim.QPEC(2, 2, misses=1), n=n, eps=eps, target_fer=fer)
    assert found.rate_limit == pytest.approx(1 - rank / n, abs=1e-4)
    wrong = np.arange(n + 1)
    excess = -wrong * np.log(eps) - (n - wrong) * np.log1p(-eps) - n * (1 - found.rate_random) * np.log(2)
    if found.rate_random:
        assert binom.pmf(wrong, n, eps) @ np.exp(np.minimum(0, excess)) == pytest.approx(fer, rel=0.01, abs=0)


def test_the_highest_rate_on_a_perfect_and_on_a_useless_channel():
    for channel, useless in (qsim.QPEC(2, 2), 1.0), (qsim.QPEC(2, 2, misses=1), 0.5):
        rates = [qsim.predict(None, channel, n=100, eps=eps, target_fer=1e-6).rate_limit for eps in (0, useless)]
        assert rates == pytest.approx([1, 0], abs=1e-6)
