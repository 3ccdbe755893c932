import numpy as np
import pytest
from plain import REGULAR

import qsim

CHANNEL = qsim.QPEC(8, 4)


def legend(figure):
    return [text.get_text() for text in figure.subfigs[0].legends[0].get_texts()]


def drawn(axes, marker):
    return [line.get_xydata().tolist() for line in axes.lines if line.get_marker() == marker]


def test_the_figure_shows_rates_bounds_and_theory():
    codes = [qsim.make_code(REGULAR, n, 8) for n in (96, 192)]
    points = qsim.run_sweep(codes, CHANNEL, [0.1, 0.55, 0.6], max_frames=1000)
    figure = qsim.plot(points)
    frames, symbols = figure.axes
    assert drawn(frames, "o") == [[[point.eps, point.fer] for point in points[1:3]]]
    assert drawn(symbols, "s") == [[[point.eps, point.ser] for point in points[4:]]]
    assert drawn(frames, "v")[0] == [[0.1, points[0].fer_interval[1]]]
    for part in "n = 96", "n = 192", "upper bound", "threshold 0.5986", "predicted symbol", "capacity limit 0.75":
        assert any(part in label for label in legend(figure))


def test_graphs_are_pooled_with_equal_weight(cli):
    cli("sweep --ensemble 3,6 --n 96 --graphs 3 --q 8 --M 4 --eps 0.42,0.5 -o a.h5")
    figure, points = qsim.plot("a.h5", theory=False), qsim.load("a.h5")
    assert legend(figure) == ["(3,6), n = 96, 3 codes", "from the best code to the worst"]
    assert drawn(figure.axes[0], "o")[0][0] == pytest.approx([0.42, np.mean([point.fer for point in points[::2]])])


def test_a_given_matrix_is_labelled_so_and_a_punctured_one_has_no_threshold():
    matrix = qsim.make_code(REGULAR, 96, 8).to_sparse()
    plain, punctured = (
        " ".join(legend(qsim.plot(qsim.run_sweep(qsim.Code.from_matrix(matrix, 8, punctured=cut), CHANNEL, 0.6))))
        for cut in ([], range(16))
    )
    assert "threshold of its degree profile 0.5986" in plain
    assert "no threshold" in punctured
    assert "capacity limit 0.6000 (rate 0.6)" in punctured


@pytest.mark.parametrize("ending, start", [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_qsim_replaces_only_its_own_figures(cli, tmp_path, ending, start):
    line, path = f"threshold --ensemble 3,6 --q 3,4 --model exact,union --plot a.{ending}", tmp_path / f"a.{ending}"
    assert cli(line).status == cli(line).status == 0
    assert path.read_bytes().startswith(start)
    path.write_bytes(start + b" a holiday picture")
    cli(line).refused("--force")
    assert path.read_bytes().endswith(b"picture")


def test_undecided_frames_get_a_range_and_no_line():
    code, channel = qsim.make_code(qsim.Ensemble.regular(3, 6), 60, 8), qsim.QPEC(8, 4)
    by_sets = qsim.run_sweep(code, channel, [0.6, 0.66])
    by_search = qsim.run_sweep(code, channel, [0.6, 0.66], decoder="ml", budget=1, max_frames=1)
    assert all(point.undecided for point in by_search)
    figure = qsim.plot(by_sets + by_search, theory=False)
    drawn = [line.get_xydata() for line in figure.axes[0].lines if line.get_color() == "#D55E00"]
    bars = [xy for xy in drawn if np.isfinite(xy[:, 1]).any()]
    assert [xy[:, 0].tolist() for xy in bars] == [[0.6, 0.6], [0.66, 0.66]]
    assert all(xy[1, 1] <= point.fer_interval[1] for xy, point in zip(bars, by_sets, strict=True))
    assert figure.subfigs[0].legends[0].get_texts()[0].get_text().endswith("set passing")


def test_a_curve_with_counts_does_not_take_the_colour_of_an_earlier_one_with_estimates_alone():
    short, long = (qsim.make_code(REGULAR, n, 8) for n in (24, 48))
    estimated = qsim.estimate_floor(short, CHANNEL, target_fer=1e-9, max_time=0.5)
    counted = qsim.run_sweep(long, CHANNEL, 0.6, max_frames=1000)
    assert legend(qsim.plot([*estimated, *counted], theory=False))[:2] == ["(3,6), n = 24", "(3,6), n = 48"]
