PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

# Compiling every installed module takes minutes, so each is compiled when it is first imported.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow lint models

demo: $(VENV)/.installed
	$(BIN)/ecgcalib demo --out out/demo

test: $(VENV)/.installed-dev
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.installed-dev
	$(PYTEST) -m slow

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Any change to the forward model or to the measurement calls for this.
models: $(VENV)/.installed
	for preset in clinical paper; do \
	  rm -f datasets/$$preset/features.nc && \
	  $(BIN)/ecgcalib generate datasets/$$preset/recipe.toml --out datasets/$$preset/features.nc && \
	  $(BIN)/ecgcalib train datasets/$$preset/features.nc --out calib/models/$$preset.nc || exit 1; \
	done

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else \
	  "Python 3.11 or later is needed: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q --no-compile -e .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q --no-compile -e '.[dev]'
	@touch $@ $(VENV)/.installed
