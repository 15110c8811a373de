# Each target builds the environment that it needs. PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL := PYTHON=$(PYTHON) bash .ci/install
# One BLAS thread for each test process; tests of threading set their own counts.
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q --numprocesses=auto --maxprocesses=4 --dist=loadfile
# OPENBLAS_CORETYPE would hold our peers to the instructions of an older processor.
BENCH = env -u OPENBLAS_CORETYPE .venv-bench/bin/python
PYTHON_FOR_PYMC5 ?= python3.11
PYTHON_FOR_PYMC6 ?= python3.12
EXT_TESTS = -q -m "" tests/product/test_manual.py -k "not test_manual or samplers"

.PHONY: demo test lint docs bench test-ext test-bounds test-portable test-oldest test-cholmod-0.5 test-wheels clean

demo:  ## Denoise a photograph, and draw it with its standard deviations in out/
	$(INSTALL) $(VENV) -e ".[plot]"
	$(BIN)/python examples/denoise_photograph.py

test:  ## ruff, mypy, the order of the layers, and pytest
	$(INSTALL) --system $(VENV) -e ".[plot,dask]" --group test --group lint
	$(MAKE) --no-print-directory lint
	$(PYTEST)

lint:
	$(BIN)/ruff check .
	$(BIN)/ruff format --check --quiet .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs:  ## The manual as a site, in site/
	$(INSTALL) $(VENV) -e . --group docs
	$(BIN)/zensical build --strict

bench:  ## The tables of docs/performance.md
	$(INSTALL) --system .venv-bench -e . --group bench
	$(BENCH) benchmarks/peers.py
	$(BENCH) benchmarks/sampler_step.py
	$(BENCH) benchmarks/scaling.py
	$(BENCH) benchmarks/fields.py
	$(BENCH) benchmarks/starting.py

test-ext:  ## All tests of gmrf.ext, the slow ones included: PyMC 5 on Python 3.11, PyMC 6 on 3.12
	PYTHON=$(PYTHON_FOR_PYMC5) bash .ci/install .venv-pymc5 -e ".[plot]" --group test "pymc==5.*"
	.venv-pymc5/bin/pytest $(EXT_TESTS) tests/ext
	PYTHON=$(PYTHON_FOR_PYMC6) bash .ci/install .venv-pymc6 -e ".[plot]" --group test "pymc==6.*"
	.venv-pymc6/bin/pytest $(EXT_TESTS) tests/ext/test_pymc.py

test-bounds:  ## The tests, with every index in the kernels checked
	$(INSTALL) --system $(VENV) -e ".[plot,dask]" --group test
	cache=$$(mktemp -d) && trap 'rm -rf "$$cache"' EXIT && \
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$$cache $(PYTEST)

test-portable:  ## The factor's tests, on the code that older processors and ARM get
	$(INSTALL) --system $(VENV) -e ".[plot,dask]" --group test
	NUMBA_CPU_NAME=generic $(PYTEST) tests/factor

test-oldest: VENV = .venv-oldest
test-oldest:  ## The tests, on the lowest versions that pyproject.toml allows
	$(INSTALL) --system $(VENV) -e ".[plot,dask]" --group test $$($(PYTHON) .ci/oldest.py)
	$(PYTEST)

test-cholmod-0.5:  ## The CHOLMOD tests on scikit-sparse 0.5, in a Debian 13 tree (as root)
	PYTHON=$(PYTHON) bash .ci/cholmod-0.5

test-wheels:  ## A plain install needs no compiler, on any system and Python that we support
	$(INSTALL) $(VENV) -e .
	$(BIN)/python .ci/wheels.py

clean:
	rm -rf .venv .venv-* out site dist
