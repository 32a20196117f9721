PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --editable
LINT := $(BIN)/ruff check . && $(BIN)/ruff format --check .
# Four workers keep two cores busy, since many tests wait for other processes.
PYTEST := $(BIN)/pytest -q -n 4 --dist loadgroup --no-loadscope-reorder

.PHONY: example test lint quick setup

# Set up, then solve a bundled shop.
example: .venv/.product
	$(BIN)/islands solve example:m5o100 --time 5
	@echo; echo "To use the command islands in this shell: . $(BIN)/activate"

# Set up, then lint, check the types and run the tests.
test: setup lint
	$(PYTEST) --durations 10

lint: .venv/.tests
	$(LINT)
	$(BIN)/mypy

# Lint, and run the tests that are not marked slow.
quick: setup
	$(LINT)
	$(PYTEST) -m "not slow"

setup: .venv/.tests .venv/.azurite .venv/.imported

# Without byte-code files, every start of Ray takes seconds longer.
unexport PYTHONDONTWRITEBYTECODE

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15) and "Python 3.11 to 3.14 is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv

.venv/.product: pyproject.toml | $(BIN)/uv
	$(INSTALL) .
	@touch $@

.venv/.tests: pyproject.toml | $(BIN)/uv
	$(INSTALL) '.[test]'
	@touch $@ .venv/.product

# Writes the byte code of all that the tests import. Otherwise each worker compiles it for itself.
.venv/.imported: .venv/.tests
	-$(BIN)/pytest --collect-only -qq >/dev/null
	@touch $@

# Azure's emulator, for the tests of object stores. They skip without it, so npm is optional.
.venv/.azurite: | $(BIN)/uv
	@if command -v npm >/dev/null; then \
	  npm install --silent --no-audit --no-fund --no-save --prefix .venv azurite@3.35.0 && touch $@; \
	fi
