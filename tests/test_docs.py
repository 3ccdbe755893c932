"""The manual's commands and Python examples: they run, and they print what the manual shows."""

import dataclasses
import inspect
import re
import runpy
import shutil
from pathlib import Path

import pytest
from plain import ROOT

import qsim
from qsim.cli import build_parser, subcommands

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


# For the commands whose output the manual does not show
SMALLER = {
    "sweep": "--max-frames 16",
    "validate": "--n 4000",
    "floor": "--max-time 1",
    "code improve": "--max-time 1",
    "design --cell": "--n 300 --target-fer 1e-3 --max-time 20",
    "design --channel measured": "--n 300 --target-fer 1e-2 --max-time 5",
    "code stopping-sets": "--max-time 0.5",
    "bench": "--seconds 0.01",
    "wave": "--n 3200",
    "plot page.h5": "--no-theory",
    "plot cell.h5": "--no-theory",
    "plot both.h5": "--no-theory",
}
# In a run that ends by the clock, these counts depend on the machine. Speeds always do.
BY_THE_CLOCK = {"cores", "complete_to", "words_tried", "words_to", "runs", "frames", "frame_errors"}
OF_THE_MACHINE = {"seconds", "frames_per_second", "symbols_per_second", "cpu", "vector_bits"}
NUMBER = re.compile(r"-?\d[\d.]*(e[-+]\d+)?")


def examples(page, language):
    """Each block with the output that follows it, if any does."""
    return re.findall(rf"^```{language}\n([^`]*)^```\n(?:\n```text\n([^`]*)^```)?", page.read_text(), re.MULTILINE)


def keyed_words(text):
    """Each word, with the key that it stands after or the column that it stands in."""
    head = []
    for words in map(str.split, text.splitlines()):
        if any(word.endswith(":") for word in words):
            yield from zip([None, *(word.rstrip(":") for word in words)], words, strict=False)
        elif not any(map(NUMBER.fullmatch, words)):
            head = words
            yield from ((None, word) for word in words)
        else:  # a name at the start of a row may be several words
            yield from zip([*[None] * len(words), *head][-len(words) :], words, strict=True)


def assert_prints(printed, shown, is_timed):
    """In a run that ends by the clock, rates may differ by up to a fifth, and some counts altogether.

    Sampled density evolution follows the rounding of the BLAS, so its figures may differ by their uncertainty.
    """
    assert len(printed.split()) == len(shown.split()), printed
    for word, (key, expected) in zip(printed.split(), keyed_words(shown), strict=True):
        if key in OF_THE_MACHINE or (is_timed and key in BY_THE_CLOCK):
            continue
        if is_timed and NUMBER.fullmatch(expected) and not expected.isdigit():
            assert float(word) == pytest.approx(float(expected), rel=0.2, abs=0), printed
        elif "sampled" in shown.split() and key in ("threshold", "uncertainty", "margin", "widening"):
            assert float(word) == pytest.approx(float(expected), rel=0.01, abs=0.0015), printed
        else:
            assert word == expected, printed


def commands_in(block):
    """As a shell would hand them to qsim, in job 1 of an array."""
    for line in block.replace("\\\n", "").replace("$SLURM_ARRAY_TASK_ID", "1").splitlines():
        if line.startswith("qsim "):
            yield re.sub(r"\S*\*\S*", lambda pattern: " ".join(map(str, Path().glob(pattern[0]))), line[5:])


def run_commands(cli, page):
    """Returns their notices."""
    notices = ""
    for block, _ in examples(page, "toml"):
        Path("night.toml").write_text(block.replace("[1024, 4096]", "[96]").replace("0.01", "0.1"))
    for block, shown in examples(page, "sh"):
        printed = ""
        for line in commands_in(block):
            if "--scheduler" in line:  # the tests of the cluster have one
                build_parser().parse_args(line.split())
                continue
            if not shown or line.startswith("bench"):
                smaller = [flags for command, flags in SMALLER.items() if line.startswith(command)]
                line = " ".join([line.replace("4,36 --n 9216", "4,36 --n 2304"), *smaller])
            result = cli(line)
            assert result.status == 0, (line, result.err)
            printed += result.out
            notices += result.err
        if shown:
            assert_prints(printed, shown, is_timed="qsim floor" in block or "qsim bench" in block)
    return notices


def run_python(page, capsys):
    names = {}
    for block, shown in examples(page, "python"):
        capsys.readouterr()
        exec(block, names)
        assert not shown or capsys.readouterr().out == shown


def test_a_changed_figure_in_the_manual_is_noticed():
    shown = "eps  frames  seconds\n0.54  512  1.27\n"
    assert_prints(shown.replace("1.27", "9.99"), shown, is_timed=False)
    for old, new in ("512", "513"), ("0.54", "0.55"), ("frames", "words"):
        with pytest.raises(AssertionError):
            assert_prints(shown.replace(old, new), shown, is_timed=False)


def test_a_changed_integer_or_tiny_rate_of_a_timed_run_is_noticed():
    shown = "cores: 20  smallest_core: 3\ntarget_fer  eps  fer_bound  runs\n1e-15  0.1  9e-16  31\n"
    assert_prints(shown.replace("20", "25").replace("31", "9").replace("9e-16", "8e-16"), shown, is_timed=True)
    for old, new in (": 3", ": 4"), ("9e-16", "2e-16"), ("1e-15", "1e-14"):
        with pytest.raises(AssertionError):
            assert_prints(shown.replace(old, new), shown, is_timed=True)


def test_no_command_hides_in_a_block_of_text():
    assert [
        page.name for page in PAGES for block, _ in examples(page, "text") if re.search("^qsim ", block, re.M)
    ] == []


def test_the_table_of_decoders_is_that_of_the_code():
    table = runpy.run_path(str(ROOT / "docs" / "decoder_table.py"))["table"]()
    assert table in (ROOT / "docs" / "decoders.md").read_text(), f"put this into docs/decoders.md:\n{table}"


@pytest.mark.parametrize("page", [page for page in PAGES if page.stem != "example"], ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(cli, capsys, tmp_path, page):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    run_commands(cli, page)
    run_python(page, capsys)
    for target in re.findall(r"\]\((?!https://)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists()


def test_the_worked_example_says_what_it_shows(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("qsim.optimisation.table_search._WORK", 2e8)
    shutil.copytree(ROOT / "data", tmp_path / "data")
    page = ROOT / "docs" / "example.md"
    notices = run_commands(cli, page)
    channel = qsim.MeasuredChannel.from_file("data/qlc.csv")
    baseline = qsim.predict(qsim.Ensemble.regular(4, 36), channel, n=9216, target_fer=1e-15)
    for figure in baseline.threshold, baseline.eps, baseline.eps_limit:
        assert f"{figure:.3f}" in page.read_text()
    designed = re.search(r"have the threshold ([\d.]+)", notices)[1]
    assert f"to {float(designed):.3f}" in page.read_text()
    pages = [qsim.read_code(name) for name in ("uniform.qc", "chosen.qc")]
    uniform, chosen = qsim.run_sweep(pages, channel, 0.3, max_frames=1)
    assert chosen.fer < 0.1 < 0.9 < uniform.fer
    whole_page = qsim.make_code(qsim.Ensemble.regular(4, 36), 9216, 16, method="qc")  # the commands ran on a quarter
    (floor,) = qsim.estimate_floor(whole_page, channel, target_fer=1e-15, max_time=120)
    assert floor.eps == pytest.approx(
        float(re.search(r"Uniform \| Set passing \| ([\d.]+)", page.read_text())[1]), rel=0.01
    )
    assert (tmp_path / "page.png").stat().st_size > 10_000


def test_the_manual_lists_every_public_name():
    manual = (ROOT / "docs" / "python.md").read_text()
    assert [name for name in qsim.__all__ if f"`{name}`" not in manual] == []


def test_every_flag_has_a_description():
    def undescribed(parser):
        own = [(parser.prog, action.dest) for action in parser._actions if not action.help and not subcommands(parser)]
        return own + [each for command in subcommands(parser).values() for each in undescribed(command)]

    assert undescribed(build_parser()) == []


def public_entries():
    """Each public name, and each public method and property of the classes."""
    entries = {name: getattr(qsim, name) for name in qsim.__all__ if name != "paper"}
    entries |= {f"paper.{name}": getattr(qsim.paper, name) for name in qsim.paper.__all__}
    for name, entry in list(entries.items()):
        if inspect.isclass(entry):
            fields = {field.name for field in dataclasses.fields(entry)} if dataclasses.is_dataclass(entry) else set()
            members = [key for key in vars(entry) if not key.startswith("_") and key not in {*fields, "kind"}]
            entries |= {f"{name}.{key}": getattr(entry, key) for key in members}
    return entries


@pytest.mark.parametrize("name", public_entries())
def test_a_public_name_has_a_full_reference_entry(name):
    entry = public_entries()[name]
    text = inspect.getdoc(entry)
    assert text
    assert not text.startswith(f"{name}(")  # a dataclass with no docstring gets its signature as one
    if name in qsim.__all__ or name.startswith("paper."):
        assert "Examples\n--------\n>>>" in text
    if not callable(entry) or entry is qsim.InputError:
        return
    signature = inspect.signature(entry)
    assert not re.search(r"numpy\._|_SupportsArray|collections\.abc", str(signature))
    described = {
        each for names in re.findall(r"^\*{0,2}([\w, ]+) : ", text, re.MULTILINE) for each in names.split(", ")
    }
    assert {each for each in signature.parameters if not each.startswith("_")} - {"self"} <= described
    if inspect.isroutine(entry) and signature.return_annotation != "None":
        assert "Returns\n-------" in text
