# Every target first installs what it needs into VENV. Override these on the command line.
PYTHON = python3
VENV = .venv

BIN = $(VENV)/bin
# The compat mode puts the checkout on the path, where mypy and numba's cache can follow it.
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check \
	--config-settings editable_mode=compat --editable
PYTEST = $(BIN)/python -m pytest --numprocesses auto --dist worksteal

LOWEST = $(VENV)/lowest
# Between them, these run every command and call every dependency.
SMOKE_TESTS = tests/test_public_surface.py tests/io tests/model tests/plots \
	tests/solvers/exact/transient/test_runge_kutta.py tests/solvers/exact/enumerated/test_generator.py tests/studies/test_executors.py

.PHONY: demo test test-long test-lowest lint docs docs-refresh benchmarks

demo: $(VENV)/installed
	$(BIN)/python examples/demo.py

test: $(VENV)/installed-dev
	$(PYTEST)

test-long: $(VENV)/installed-dev
	$(PYTEST) -m long

# Two versions of numba would overwrite each other's cache.
test-lowest: $(LOWEST)/installed
	PYTHONPATH="$(CURDIR)" NUMBA_CACHE_DIR="$(abspath $(LOWEST))/numba" \
		$(LOWEST)/bin/python -m pytest --numprocesses auto --dist worksteal $(SMOKE_TESTS)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

docs: $(VENV)/installed-dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

# Writes what the examples of PAGES, by default all, print and draw into the manual.
docs-refresh: $(VENV)/installed-dev
	OMP_NUM_THREADS=1 $(BIN)/python tests/support/manual.py $(PAGES)

# plain_loop.py is the baseline that the others import.
benchmarks: $(VENV)/installed-dev
	@set -e; for script in $(filter-out %/plain_loop.py,$(sort $(wildcard benchmarks/*.py))); do \
		echo "== $$script"; $(BIN)/python $$script; \
	done

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
		echo "telopde needs Python 3.11 or later; name one, as in: make demo PYTHON=python3.12" >&2; \
		exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(INSTALL) .
	@touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/pip
	$(INSTALL) '.[dev]'
	@touch $@ $(VENV)/installed

$(LOWEST)/installed: pyproject.toml .ci/lowest.py | $(BIN)/pip
	$(BIN)/python -m venv --clear --without-pip $(LOWEST)
	$(BIN)/python .ci/lowest.py > $(LOWEST)/requirements.txt
	$(BIN)/python -m pip --python $(LOWEST)/bin/python install --quiet --disable-pip-version-check \
		--no-compile --only-binary :all: --requirement $(LOWEST)/requirements.txt
	@touch $@
