# Each target installs what it needs into the virtual environment, and no more.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist worksteal

# pip would compile every module of every library, on one core. With --no-compile, Python compiles only those that it
# imports, and it must be allowed to keep them.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: compare test test-slow test-full lint bench results check-install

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

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks $(ONLY)

results: $(VENV)/.base
	$(BIN)/clinic compare --episodes 1000 --seed test --out results/compare --force
	$(BIN)/clinic watch --policies policy1,learned --seed test --gif results/watch.gif --force
	$(BIN)/clinic replicate --seed test --force
	$(BIN)/clinic publish
	$(BIN)/clinic leaderboard --seed test --published --force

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

$(VENV)/.dev: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --no-compile --editable ".[train,cluster,dev]"
	touch $@ $(VENV)/.base $(VENV)/.test
