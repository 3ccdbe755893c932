"""A decoder brings its own parts, and nothing else asks which one it is."""

import re
from pathlib import Path

import pytest
from plain import ROOT
from scipy import stats
from toy_decoder import Toy

import qsim
from qsim.decoders.table import DECODERS

pytestmark = pytest.mark.quick
TOY = "--ensemble 3,6 --n 96 --eps 0.1 --decoder toy --reach 14"


@pytest.fixture
def toy(monkeypatch):
    monkeypatch.setitem(DECODERS, "toy", Toy)  # the one line


def test_a_new_decoder_sweeps_saves_resumes_and_plots(cli, toy):
    (short,) = cli(f"sweep {TOY} --max-errors 20 -o a.h5 --format json").rows
    (resumed,) = cli(f"sweep {TOY} --max-errors 400 -o a.h5 --format json").rows
    (whole,) = cli(f"sweep {TOY} --max-errors 400 --format json").rows
    assert short["frames"] < resumed["frames"] == whole["frames"]
    assert resumed["frame_errors"] == whole["frame_errors"]
    assert resumed["fer"] == pytest.approx(stats.binom.sf(14, 96, 0.1), rel=0.15)
    assert cli(f"sweep {TOY.replace('14', '12')} -o a.h5").status == 0
    assert [(each.decoder, each.settings["reach"]) for each in qsim.load("a.h5")] == [("toy", 14), ("toy", 12)]
    assert "reach" in cli("report a.h5").out
    assert cli("plot a.h5 -o a.svg").status == 0
    assert "counting erasures, reach 14" in Path("a.svg").read_text()


def test_a_lacking_part_gives_the_one_refusal(cli, toy):
    cli("floor --ensemble 3,6 --n 96 --eps 0.1 --decoder toy").refused(
        "estimating a floor takes the decoder", "not toy"
    )
    for name in "toy", "ml":
        cli(f"threshold --ensemble 3,6 --decoder {name}").refused("density evolution takes the decoder", f"not {name}")
    cli("sweep --ensemble 3,6 --n 96 --reach 3").refused("--reach is a setting of --decoder toy")


def test_a_file_of_an_unknown_decoder_asks_for_an_upgrade(cli, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(DECODERS, "toy", Toy)
        assert cli(f"sweep {TOY} -o a.h5").status == 0
    cli("report a.h5").refused("'toy'", "upgrade qsim")


@pytest.mark.xdist_group("counting")
def test_a_limit_on_iterations_says_that_it_floods(cli):
    line = "sweep --ensemble 3,6 --n 96 --q 8 --misses 1 --eps 0.5 --iterations 9"
    assert "turns belief propagation to flooding" in cli(line).err
    assert "flooding" not in cli(line + " --schedule layered").err


def test_only_the_table_names_a_decoder():
    names = "|".join(DECODERS)
    classes = "|".join(each.__name__ for each in DECODERS.values())
    asking = re.compile(rf'[=!]= "({names})"|({classes})\.name|if .*isinstance\([\w.]+, ({classes})\)')
    sources = [path for path in (ROOT / "qsim").rglob("*.py") if path.parent.name != "decoders"]
    assert [path.name for path in sources if asking.search(path.read_text())] == []
