import pytest

import qsim


@pytest.fixture(autouse=True)
def _examples_know_qsim(request, doctest_namespace, monkeypatch):
    """The docstrings' examples use `qsim` without importing it, and write their files into an empty folder."""
    doctest_namespace["qsim"] = qsim
    if isinstance(request.node, pytest.DoctestItem):
        monkeypatch.chdir(request.getfixturevalue("tmp_path"))
