PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint

demo: $(VENV)/.installed
	mkdir -p out
	$(BIN)/qsim floor data/demo.toml -o out/demo.h5
	$(BIN)/qsim floor data/demo.toml --n 2048 --eps 0.52:0.62:0.02 --max-time 50s -o out/demo.h5
	$(BIN)/qsim plot out/demo.h5 -o out/demo.png
	@echo "Wrote out/demo.h5 and out/demo.png"

test: $(VENV)/.installed-tools
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadgroup

lint: $(VENV)/.installed-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(VENV)/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "qsim needs Python 3.11 or later; try make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-tools: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --editable '.[test,lint]'
	touch $@
