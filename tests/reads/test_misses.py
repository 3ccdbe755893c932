"""Channels whose reads miss: tables, confusion matrices, capacity and `transmit`."""

import math
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import qsim
from qsim.results.channels import channel_from_json, channel_to_json

pytestmark = pytest.mark.quick

COUNTS = np.array([[90, 10, 0, 0], [4, 80, 16, 0], [0, 2, 95, 3], [0, 0, 7, 93]])  # [stored, read]
UNEVEN = COUNTS * [[1], [2], [3], [4]]


def table(rows, head="", index=None, between=","):
    names = index or [None] * len(rows)
    lines = [
        between.join(map(str, [name][: name is not None] + list(row))) for name, row in zip(names, rows, strict=True)
    ]
    return "\n".join([head, *lines]) + "\n"


MATRICES = {
    "rows": table(COUNTS),
    "columns": table(COUNTS.T / 100, between=" "),
    "percent": table([[f"{each}%" for each in row] for row in COUNTS.T], between="\t"),
    "decimal commas": table(COUNTS / 100, between=";").replace(".", ","),
    "pandas": table(COUNTS, ",0,1,2,3", range(4)),
    "from one": table(COUNTS.T, "Lot 7\n,1,2,3,4", range(1, 5)),
    "corner": table(UNEVEN, "stored\\read,0,1,2,3", range(4)),
    "other corner": table(UNEVEN.T, "read/written,ER,P1,P2,P3", ["ER", "P1", "P2", "P3"]),
    "named columns": table(UNEVEN, "read 0,read 1,read 2,read 3"),
    "totals": table(np.c_[COUNTS, [100] * 4], "level,0,1,2,3,Total", range(4)) + "Total,94,92,118,96,400\n",
}


@pytest.mark.parametrize("form", MATRICES)
def test_a_confusion_matrix_is_read_by_its_labels_or_its_sums(tmp_path, form):
    (tmp_path / "a").write_text(MATRICES[form])
    shares = np.zeros((4, 4))
    for level, (read,), count in qsim.MeasuredChannel.from_file(tmp_path / "a").reads:
        shares[level, read] = count
    assert shares / shares.sum(axis=1, keepdims=True) == pytest.approx(COUNTS / 100)


@pytest.mark.parametrize(
    "content, phrase",
    [
        (table(UNEVEN), "neither labels nor sums"),
        (table([[8, 2, 0, 0], [0, 8, 2, 0], [0, 0, 8, 2], [2, 0, 0, 8]]), "neither labels nor sums"),
        (table(COUNTS.T, "stored\\read,0,1,2,3", range(4)), "contradict"),
        (table(COUNTS, ",a,b,c,d", list("bacd")), "different orders"),
        (table(COUNTS).replace("80", "-80"), "line 3"),
    ],
)
def test_a_matrix_that_does_not_show_its_sides_is_not_guessed_at(tmp_path, content, phrase):
    (tmp_path / "a").write_text(content)
    with pytest.raises(qsim.InputError, match=phrase):
        qsim.MeasuredChannel.from_file(tmp_path / "a")


def test_the_side_can_be_given(tmp_path):
    (tmp_path / "a").write_text(table(UNEVEN.T))
    channel = qsim.MeasuredChannel.from_file(tmp_path / "a", stored="columns")
    assert (channel.eps, channel.misses) == pytest.approx((0.105, 1))


@pytest.mark.parametrize(
    "name, capacity, missed",
    [("rram_hard", 0.89590, 0.05157), ("rram_vague", 0.92064, 0.02602), ("confusion", 0.96779, 0.01139)],
)
def test_a_real_cell(cells, name, capacity, missed):
    channel = qsim.MeasuredChannel.from_file(cells / f"{name}.csv")
    assert (channel.capacity(channel.eps), channel.eps * channel.misses) == pytest.approx((capacity, missed), abs=1e-5)


@pytest.mark.parametrize(
    "channel",
    [
        qsim.QPEC(4, 3, misses=0.3),
        qsim.WindowChannel(5, 2, misses=0.4),
        qsim.MultibitChannel(4, {1: 0.7, 2: 0.3}, misses=0.2),
        qsim.SetChannel(3, [({0}, 1), ({0, 1}, 2)], misses=0.5),
        qsim.MeasuredChannel(2, [(0, [0], 70), (0, [1], 5), (0, [0, 1], 25), (1, [1], 80), (1, [0], 20)]),
    ],
    ids=str,
)
def test_capacity_is_the_information_in_what_transmit_gives(channel):
    q, count = channel.q, 100_000
    stored = np.arange(q).repeat(count)
    received = channel.transmit(stored, 0.4, seed=0)
    assert 1 - received[np.arange(len(stored)), stored].mean() == pytest.approx(0.4 * channel.misses, abs=0.003)
    masks = (received @ (1 << np.arange(q))).tolist()
    reads, joint = Counter(masks), Counter(zip(stored.tolist(), masks, strict=True))
    information = sum(each * math.log(each * q / reads[mask], q) for (_, mask), each in joint.items()) / len(stored)
    assert channel.capacity(0.4) == pytest.approx(information, abs=0.004)
    assert channel_from_json(channel_to_json(channel)) == channel


def test_a_window_misses_to_a_neighbour():
    received = qsim.WindowChannel(8, 3, misses=1).transmit([0] * 50 + [4] * 50, 1, seed=0)
    assert (set(received[:50].argmax(axis=1)), set(received[50:].argmax(axis=1))) == ({1}, {3, 5})


def test_the_capacity_limit_of_the_binary_symmetric_channel():
    assert qsim.QPEC(2, 2, misses=1).capacity_limit(0.5) == pytest.approx(0.110028, abs=1e-6)


def test_a_table_takes_no_further_misses(cli):
    Path("a").write_text(table(COUNTS))
    cli("threshold --ensemble 3,6 --channel measured --reads a --misses 0.1").refused("--misses does not apply")
