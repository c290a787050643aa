PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

# Compiling every installed module takes minutes, so each is compiled when it is first imported.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-wheel test-newest test-oldest test-git wheel lint docs models population

demo: $(VENV)/.installed
	$(BIN)/ecgcalib demo --out out/demo

test: $(VENV)/.installed-dev
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.installed-dev
	$(PYTEST) -m slow

# The newest Python with the newest libraries, and the oldest with the oldest. Needs micromamba.
test-wheel: test-newest test-oldest test-git

test-newest: wheel
	.ci/try-wheel dist/*.whl 3.14 highest

test-oldest: wheel
	.ci/try-wheel dist/*.whl 3.11 lowest-direct

test-git: $(VENV)/.installed-dev
	.ci/try-git

wheel: $(VENV)/.installed-dev
	rm -f dist/*.whl
	$(BIN)/uv build -q --wheel --python $(BIN)/python

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.installed-dev
	$(BIN)/sphinx-build -q -E -W --keep-going -d out/doctrees docs site

# Any change to the forward model or to the measurement calls for this. The population is learned
# from real ECGs, so give the folder of public data: make models DATA=...
population: $(VENV)/.installed
	@test -d "$(DATA)/ecg" || { echo "Give DATA, the folder of public data with ecg/ in it."; exit 2; }
	$(BIN)/python -m experiments.population.learn "$(DATA)"

models: population
	for preset in clinical paper; do \
	  rm -f datasets/$$preset/features.nc && \
	  $(BIN)/ecgcalib generate datasets/$$preset/recipe.toml --out datasets/$$preset/features.nc && \
	  $(BIN)/ecgcalib train datasets/$$preset/features.nc --out calib/models/$$preset.nc || exit 1; \
	done
	rm -f out/posterior-set.nc
	$(BIN)/ecgcalib generate datasets/posterior/recipe.toml --out out/posterior-set.nc
	$(BIN)/ecgcalib train out/posterior-set.nc --out calib/models/posterior.nc

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; v = sys.version_info[:2]; sys.exit(0 if (3, 11) <= v <= (3, 14) else \
	  "ecgcalib needs Python 3.11 to 3.14, and this is %d.%d. Try: make demo PYTHON=python3.14" % v)'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q --no-compile -e .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q --no-compile -e '.[dev]'
	@touch $@ $(VENV)/.installed
