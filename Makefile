# Each target installs what it needs into the virtual environment, and no more.
VENV ?= .venv
ifeq ($(OS),Windows_NT) # there, run make from Git Bash
PYTHON ?= python
BIN := $(VENV)/Scripts
else
PYTHON ?= python3
BIN := $(VENV)/bin
endif
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist worksteal

# pip would compile every module of every library, on one core. With --no-compile, Python compiles only those that it
# imports, and it must be allowed to keep them.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: compare test test-slow test-full lint pages docs bench results check-install

compare: $(VENV)/.base
	$(BIN)/clinic compare --seed test --out runs/compare --force

test: $(VENV)/.test
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.dev
	$(PYTEST) -m slow --durations 20

test-full: $(VENV)/.dev
	$(PYTEST)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

pages: $(VENV)/.test
	$(BIN)/python -m docs.tools.pages

docs: $(VENV)/.docs
	$(BIN)/sphinx-build --conf-dir docs --fresh-env --fail-on-warning --quiet . site

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks $(ONLY)

# `clinic publish` plays only the rows that have changed. The other results are of the preset `paper`, so they are made
# again when its rows, their own code or the version is newer than they are. Delete one to have it made anyway.
results: $(VENV)/.dev
	$(BIN)/clinic publish
	$(BIN)/clinic leaderboard --seed test --published --force
	$(MAKE) results/compare/summary.json results/watch.gif results/department.gif results/paper/replication.json pages

PAPER_ROWS := clinic_bench/published/paper
VERSION := clinic_env/_version.py

results/compare/summary.json: $(VERSION) $(wildcard $(PAPER_ROWS)/* clinic_bench/presenting/report/*.*)
	$(BIN)/clinic compare --episodes 1000 --seed test --out results/compare --force

results/watch.gif: $(PAPER_ROWS)/policy1.json.gz $(PAPER_ROWS)/learned.json.gz $(wildcard clinic_env/view/*.py)
	$(BIN)/clinic watch --policies policy1,learned --seed test --gif results/watch.gif --force

results/department.gif: clinic_bench/published/linacs/evolved.json.gz clinic_env/department/view.py
	$(BIN)/clinic watch linacs --seed test --gif results/department.gif --force

results/paper/replication.json: $(VERSION) $(wildcard $(PAPER_ROWS)/policy* $(PAPER_ROWS)/bound* \
		clinic_bench/studies/replication/*.py clinic_bench/presenting/replication*.py)
	$(BIN)/clinic replicate --seed test --force

check-install:
	PYTHON=$(PYTHON) bash .ci/check-install

$(VENV)/.base: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --editable .
	touch $@

$(VENV)/.test: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --no-compile --editable ".[test]"
	touch $@ $(VENV)/.base

$(VENV)/.docs: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --no-compile --editable ".[docs]"
	touch $@ $(VENV)/.base

$(VENV)/.dev: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --no-compile --editable ".[train,cluster,dev]"
	touch $@ $(VENV)/.base $(VENV)/.test $(VENV)/.docs
