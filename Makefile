PYTHON ?= python3
BIN := .venv/bin
# Most installed modules are never imported. Python compiles the others on first use, and keeps them.
unexport PYTHONDONTWRITEBYTECODE
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable
# One thread for each BLAS call: the tests already use every core.
TEST_ENV := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1

.PHONY: run test lint kernels docs clean

run: .venv/.run
	$(BIN)/fbcopt solve examples/relays.csv --snr-db 20
	$(BIN)/fbcopt reproduce --out results/paper

test: .venv/.test
	$(MAKE) --no-print-directory --jobs 2 lint kernels
	$(TEST_ENV) $(BIN)/pytest -q -n auto --dist worksteal

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Compiles the native solver once. Otherwise every process of pytest would compile it.
kernels: .venv/.test
	$(BIN)/fbcopt solve examples/relays.csv --snr-db 20 > /dev/null

docs: .venv/.docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --jobs auto --conf-dir docs/site . build/site
	@echo "Open build/site/index.html in a browser."

clean:
	rm -rf .venv build dist *.egg-info

$(BIN)/pip:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fbcopt needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/pip
	$(INSTALL) .
	touch $@

.venv/.test: pyproject.toml | $(BIN)/pip
	$(INSTALL) '.[dev,dask,benchmark]'
	touch $@ .venv/.run

.venv/.docs: pyproject.toml | $(BIN)/pip
	$(INSTALL) '.[docs]'
	touch $@ .venv/.run
