PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal
# Python compiles the few installed modules that are used, once, as they are imported.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-all kernels lint docs benchmark-setup

run: .venv/installed
	$(BIN)/python train.py --graph er:1000:0.1:1

test: .venv/installed-test
	$(PYTEST)

test-all: .venv/installed-test
	$(PYTEST) --all

# Optional. Without it, each of the tests' processes compiles the same kernels.
kernels: .venv/solver-installed
	$(BIN)/python -m hyperplane_env.solver.cli --compile

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/installed-test
	$(BIN)/mkdocs build --strict

benchmark-setup: .venv/installed-benchmark

$(BIN)/python:
	$(PYTHON) -m venv .venv

# The solver's few dependencies come first, so that kernels can compile while the rest is installed.
.venv/solver-installed: requirements-solver.txt constraints.txt | $(BIN)/python
	$(INSTALL) --requirement requirements-solver.txt
	touch $@

.venv/installed: pyproject.toml .venv/solver-installed
	$(INSTALL) --editable .
	touch $@

.venv/installed-%: pyproject.toml .venv/solver-installed
	$(INSTALL) --editable ".[$*]"
	touch $@ .venv/installed
