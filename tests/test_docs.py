"""The manual's commands and Python examples, run as they are written but with smaller sizes."""

import dataclasses
import inspect
import re
import shutil

import pytest
from plain import ROOT

import qsim

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


SMALLER = {
    "sweep": "--max-frames 16",
    "validate": "--n 4000",
    "floor": "--max-time 1",
    "code improve": "--max-time 1",
    "code stopping-sets": "--max-time 0.5",
    "threshold": "--format json",
    "design": "--format json",
    "predict": "--format json",
    "plot page.h5": "--no-theory",
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def run_commands(cli, page):
    lines = [line[5:] for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("qsim ")]
    printed = []
    for line in lines:
        smaller = [flags for command, flags in SMALLER.items() if line.startswith(command)]
        result = cli(" ".join([line.replace("4,36 --n 9216", "4,36 --n 2304"), *smaller]))
        assert result.status == 0, (line, result.err)
        printed.append(result)
    return printed


@pytest.mark.parametrize("page", [page for page in PAGES if page.stem != "example"], ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(cli, tmp_path, page):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    shutil.copy(ROOT / "tests" / "results" / "v1.h5", tmp_path / "results.h5")
    run_commands(cli, page)
    exec("\n".join(blocks(page, "python")), {})
    for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
        assert (page.parent / target).exists()


def test_the_worked_example_says_what_it_shows(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("qsim.theory.table_search._WORK", 2e8)
    shutil.copytree(ROOT / "data", tmp_path / "data")
    page = ROOT / "docs" / "example.md"
    (baseline,) = run_commands(cli, page)[0].rows
    pasted = qsim.Ensemble.regular(4, 36, re.search(r"--label-shares (1=\S+)", page.read_text())[1])
    designed = qsim.threshold(pasted, qsim.MeasuredChannel.from_file("data/qlc.csv"))
    for figure in baseline["threshold"], baseline["eps"], baseline["eps_limit"], designed.threshold:
        assert f"{figure:.3f}" in page.read_text()
    pages = [qsim.read_code(name) for name in ("uniform.qc", "chosen.qc")]
    uniform, chosen = qsim.run_sweep(pages, designed.channel, 0.3, max_frames=1)
    assert chosen.fer < 0.1 < 0.9 < uniform.fer
    assert (tmp_path / "page.png").stat().st_size > 10_000


def test_the_manual_lists_every_public_name():
    manual = (ROOT / "docs" / "python.md").read_text()
    assert [name for name in qsim.__all__ if f"`{name}`" not in manual] == []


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
    if name in qsim.__all__ or name.startswith("paper."):
        assert "Examples\n--------\n>>>" in text
    if not callable(entry) or entry is qsim.InputError:
        return
    signature = inspect.signature(entry)
    assert not re.search(r"numpy\._|_SupportsArray|collections\.abc", str(signature))
    described = {each for names in re.findall(r"^\*?([\w, ]+) : ", text, re.MULTILINE) for each in names.split(", ")}
    assert {each for each in signature.parameters if not each.startswith("_")} - {"self"} <= described
    if inspect.isroutine(entry) and signature.return_annotation != "None":
        assert "Returns\n-------" in text
