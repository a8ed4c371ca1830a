# Each target makes .venv if it is missing, and installs again when the dependencies change.
PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
# The README's commands put a copy of varterm in .venv. The checkout must come before it.
export PYTHONPATH := $(CURDIR)

# These need the market data in the folder that VARTERM_DATA names: see docs/benchmarks.md.
NEED_DATA := coverage forecasts real_fund regime_paper
BENCHMARKS := $(basename $(notdir $(shell grep -l '^def main' benchmarks/*.py)))
NAME := $(if $(VARTERM_DATA),$(BENCHMARKS),$(filter-out $(NEED_DATA),$(BENCHMARKS)))

.PHONY: help install test lint format typecheck snapshots benchmark hooks

help: ## List these commands
	@awk -F ':.*## ' '/^[a-z]+:.*## / {printf "make %-10s %s\n", $$1, $$2}' Makefile

install: $(INSTALLED) ## Set up .venv, with varterm editable

test: $(INSTALLED) ## Run the tests, or some: ARGS='-k garch'
	$(BIN)/pytest $(ARGS)

lint: $(INSTALLED) ## Check the style, the formatting and the layers of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports

format: $(INSTALLED) ## Sort the imports and format the code
	$(BIN)/ruff check --select I --fix .
	$(BIN)/ruff format .

typecheck: $(INSTALLED) ## Check the types
	$(BIN)/mypy

snapshots: $(INSTALLED) ## Accept the screens as they now are; then read the diff
	VARTERM_UPDATE_SNAPSHOTS=1 $(BIN)/pytest -k test_snapshots.py

benchmark: $(INSTALLED) ## Run the benchmarks, or one: NAME=garch
	@for name in $(NAME); do echo "== $$name"; $(BIN)/python -m benchmarks.$$name || exit; done

hooks: $(INSTALLED) ## Have git run lint and typecheck before each commit
	$(BIN)/pip install -q pre-commit
	$(BIN)/pre-commit install

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -c constraints.txt -e '.[test,lint]'
	touch $@
