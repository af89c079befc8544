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

.PHONY: compare test test-slow test-full lint pages docs bench check-install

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

include results/results.mk
