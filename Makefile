PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: install dev demo test quick lint bench keywords release-fixture

install: .venv/installed .venv/compiled
dev: .venv/installed-dev .venv/compiled

demo: install
	$(BIN)/transl2e demo

test: dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 $(ARGS)

quick: dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --quick $(ARGS)

release-fixture: dev
	$(BIN)/python -m tests.releases.record $(COMMIT)

keywords: .venv/installed-dev
	$(BIN)/python -m tools.keywords

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy
	$(BIN)/mypy alembic/env.py alembic/versions/*.py

bench: dev
	$(BIN)/python -m benchmarks $(ARGS)

# Elsewhere there are no wheels for the pinned Numba or SciPy, and pip would try to build them.
define CHECK_PLATFORM
import platform, sys
if not (3, 11) <= sys.version_info[:2] <= (3, 14):
    sys.exit("TransL2E needs Python 3.11 to 3.14: try make PYTHON=python3.11")
if (platform.system(), platform.machine()) == ("Darwin", "x86_64"):
    sys.exit("On a Mac, TransL2E needs Apple silicon and a Python built for it. On Intel, use Docker.")
endef

$(BIN)/python: export CHECK_PLATFORM := $(CHECK_PLATFORM)
$(BIN)/python:
	@$(PYTHON) -c "$$CHECK_PLATFORM"
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	@touch $@ .venv/installed

.venv/compiled: $(shell find transl2e/engine -name '*.py') | .venv/installed
	@echo "Compiling the solver, once"
	@$(BIN)/python -m compileall -q app transl2e
	@$(BIN)/python -c 'from transl2e.engine.fit import warm_up; warm_up()'
	@touch $@
