PYTHON ?= python3
BIN := .venv/bin
# pip skips compiling, which halves the install, so Python must be free to cache what it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint bench hosts browser compiled

demo: .venv/product
	PATH="$(CURDIR)/$(BIN):$$PATH" sh examples/demo.sh

# The tests' tables are tiny, so further threads would only wait for each other.
test: .venv/tools browser compiled
	POLARS_MAX_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist loadgroup --no-loadscope-reorder

# Once, so that each process of the tests need not compile the same loops.
compiled: .venv/tools
	$(BIN)/python -c 'from bagehot.workers.ahead import compile_ahead; compile_ahead()'

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/product
	$(BIN)/python -m benchmarks $(ONLY)

hosts: .venv/tools
	$(BIN)/python -m tests.hosts

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Bagehot needs Python 3.11 or later: set PYTHON=.")'
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --editable .
	touch $@

.venv/tools: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	touch $@ .venv/product

# The report is tested in Chromium: the one on the PATH, or else Playwright's own.
browser: .venv/tools
	@command -v chromium >/dev/null || command -v chromium-browser >/dev/null \
		|| command -v google-chrome >/dev/null || $(BIN)/playwright install chromium --only-shell \
		|| { [ "$$(id -u)" = 0 ] && apt-get update -qq && apt-get install -y -qq --no-install-recommends chromium; }
