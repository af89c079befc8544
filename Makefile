# Each target makes the virtual environment it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist worksteal

.PHONY: compare test test-full lint bench results check-install

compare: $(VENV)/.base
	$(BIN)/clinic compare --seed test --out runs/compare --force

test: $(VENV)/.dev
	$(PYTEST) -m "not full"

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
	$(BIN)/clinic leaderboard --seed test --force --presets mri --episodes 600
	$(BIN)/clinic leaderboard --seed test --force --presets radiotherapy --episodes 200
	$(BIN)/clinic leaderboard --seed test --force --presets paper,steady,balanced,weekly,targets,tiny,drifting

check-install:
	PYTHON=$(PYTHON) bash .ci/check-install

$(VENV)/.base: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --editable .
	touch $@

# pip compiles bytecode on one core, and the libraries' own tests too. Like pip, we let a file fail to compile.
$(VENV)/.dev: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --no-compile --editable ".[train,cluster,dev]"
	$(BIN)/python -m compileall -qq -j 0 -x '/tests/' $(VENV)/lib clinic_env solvers baselines agents clinic_bench || true
	touch $@ $(VENV)/.base
