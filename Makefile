PYTHON ?= python3
BIN := .venv/bin
# The tests run in parallel processes, which threads of BLAS would only slow down.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: demo test lint notebooks benchmarks stress

demo: .venv/.base
	$(BIN)/python docs/demo.py

test: .venv/.test
	$(ONE_THREAD) $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Runs every notebook; that on bei only if PCFALG_DATA names its files.
# With SAVE=--inplace, it also rewrites their outputs.
notebooks: .venv/.dev
	printf '%s\n' $(filter-out $(if $(PCFALG_DATA),,%/bei.ipynb),$(sort $(wildcard notebooks/*.ipynb))) \
		| $(ONE_THREAD) TQDM_DISABLE=1 PATH="$(CURDIR)/$(BIN):$$PATH" PCFALG_DATA="$(abspath $(PCFALG_DATA))" \
		xargs -n 1 -P 2 $(BIN)/jupyter execute $(SAVE)

benchmarks: .venv/.dev
	$(ONE_THREAD) $(BIN)/python -m benchmarks

stress: .venv/.test
	$(ONE_THREAD) $(BIN)/python -m tests.stress numbers
	$(ONE_THREAD) $(BIN)/python -m tests.stress formulas
	$(ONE_THREAD) $(BIN)/python -m tests.stress types 500
	$(ONE_THREAD) $(BIN)/python -m tests.stress sets 500
	$(ONE_THREAD) $(BIN)/python -m tests.stress.laws
	$(ONE_THREAD) $(BIN)/python -m tests.stress.fits

.venv/.base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e .
	touch $@

.venv/.test .venv/.dev: .venv/.%: .venv/.base
	$(BIN)/pip install -q -e ".[$*]"
	touch .venv/.test $@
