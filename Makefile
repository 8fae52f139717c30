# Every target does its own set-up: a virtual environment, the package, and Debian packages.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
WORKERS ?= 2
export PATH := $(abspath $(BIN)):$(PATH)

PACKAGES := sh .ci/packages.sh

.PHONY: help demo test lint bench paper picture sample campaign sweep clean

help:
	@echo "make demo      a wired stage and the paper's problem, from their files to emulated microcontrollers"
	@echo "make test      every test, HIL included"
	@echo "make lint      ruff and mypy"
	@echo "make bench     measure, and write docs/benchmarks.md"
	@echo "make paper     the paper's tables and figures"
	@echo "make picture   the README's picture"
	@echo "make sample    generated/scalar, the library that is kept for reading"
	@echo "make campaign  the full closed-loop safety campaign"
	@echo "make sweep     random solvable problems, none of which may be refused"
	@echo "make clean     remove the virtual environment and the caches"

demo: $(VENV)/.has-base
	@$(PACKAGES) arm
	$(BIN)/lmpcgen run examples/stage.toml -o generated/stage
	$(BIN)/lmpcgen run examples/paper_enlarge.toml -o generated/paper_enlarge

test: $(VENV)/.has-dev
	@$(PACKAGES) arm boards tests
	$(BIN)/pytest -n $(WORKERS) --dist worksteal tests hil_tests $(PYTEST_ARGS)

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.has-base
	@$(PACKAGES) arm boards tests
	$(BIN)/python benchmarks/run.py

paper picture campaign sweep: $(VENV)/.has-base
	@$(PACKAGES) host
	$(BIN)/python benchmarks/$@.py

sample: $(VENV)/.has-base
	$(BIN)/lmpcgen learn examples/scalar.toml -o generated/scalar.npz
	$(BIN)/lmpcgen generate generated/scalar.npz -o generated/scalar --policy safe

clean:
	rm -rf $(VENV) .mypy_cache .pytest_cache .ruff_cache build dist

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
	  { echo "lmpcgen needs Python 3.11 or later. Name one: make PYTHON=python3.12"; exit 3; }
	@PYTHON="$(PYTHON)" $(PACKAGES) python
	$(PYTHON) -m venv $(VENV)

# One stamp per set of extras, so that the demo does not wait for the test tools.
$(VENV)/.has-%: pyproject.toml | $(BIN)/pip
	@PYTHON="$(PYTHON)" $(PACKAGES) host python
	$(BIN)/pip install --quiet --disable-pip-version-check -e '.$(if $(filter base,$*),,[$*])'
	@touch $@
