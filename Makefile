# Each target makes its own environment, and needs only Python 3.11+ and make.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST_VENV ?= .venv-lowest
WINDOWS_VENV ?= $(VENV)/windows
TEST_INSTALL := $(VENV)/.installed-dev

.PHONY: demo compile test test-slow test-lowest test-windows lint bench
.DELETE_ON_ERROR:

demo: $(VENV)/.installed
	$(BIN)/beamctl demo

# Compiling first spares each test worker and daemon from compiling the same kernels at once.
# The bytecode is for machines with PYTHONDONTWRITEBYTECODE set, where each process would parse the source anew.
compile: $(TEST_INSTALL)
	$(BIN)/python -m compileall -q beamctl solvers drivers
	$(BIN)/python -c 'from beamctl.synthesis.warm_up import warm_up_all; warm_up_all()'

# Each core has a test worker, so more BLAS threads would only spin.
test: compile
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n logical -m "not slow" $(PYTEST_ARGS)

test-slow: compile
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n logical -m slow $(PYTEST_ARGS)

# The tests at the lowest versions that pyproject.toml allows. Those have wheels for Python 3.11.
# Another Numba gets a cache of its own. Another Pydantic spells the schema differently, as 90.0 for 90.
test-lowest:
	NUMBA_CACHE_DIR=$(abspath $(LOWEST_VENV))/numba \
		PYTEST_ADDOPTS="--deselect tests/beamctl/daemon/test_schema.py::test_the_committed_copy" \
		$(MAKE) test VENV=$(LOWEST_VENV) TEST_INSTALL=$(LOWEST_VENV)/.installed-lowest

# Windows's Python under Wine. It needs wine, micromamba and GNU ld, on x86-64.
test-windows: $(WINDOWS_VENV)/.installed
	BEAMCTL_WINDOWS_VENV=$(abspath $(WINDOWS_VENV)) $(BIN)/python -m pytest tests/windows $(PYTEST_ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Some only: make bench BENCH="speed steer"
bench: $(VENV)/.installed-bench
	$(BIN)/python -m benchmarks $(BENCH)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
		echo "beamctl needs Python 3.11 or newer, but $(PYTHON) gives: $$($(PYTHON) --version 2>&1)" >&2; \
		echo "Name another, such as: make $(MAKECMDGOALS) PYTHON=python3.12" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[all,dev]'
	@touch $@ $(VENV)/.installed

$(VENV)/.installed-bench: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[bench]'
	@touch $@ $(VENV)/.installed

$(WINDOWS_VENV)/.installed: tests/windows/install.sh $(VENV)/.installed-dev
	sh $< $(BIN)/python $(abspath $(WINDOWS_VENV))
	@touch $@

# Each "name>=version" becomes the constraint name==version.
$(VENV)/.installed-lowest: pyproject.toml | $(BIN)/pip
	grep -oE '"[^" ]+>=[0-9.]+' $< | sed -E 's/"|\[.*\]//g; s/>=/==/' > $(VENV)/lowest.txt
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c $(VENV)/lowest.txt -e '.[all,test]'
	@touch $@
