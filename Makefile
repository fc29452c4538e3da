PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST_ARGS ?= --numprocesses auto --maxprocesses 8 --dist loadgroup

export PATH := $(abspath $(BIN)):$(PATH)

.PHONY: demo test lint install

demo: $(VENV)/.demo
	@$(BIN)/python examples/demo.py
	@echo; echo "MPADE on four CEC2017 functions, through a server and two worker processes:"
	@results=$$(mktemp -d) && trap 'rm -r "$$results"' EXIT && \
	$(BIN)/deserver-cec run --suite cec2017 --functions 1,3,5,9 --dimensions 10 \
		--algorithm mpade:population=50 --max-evaluations 20000 --runs 1 --workers 2 \
		--output "$$results/demo.csv"

test: $(VENV)/.test
	$(BIN)/pytest $(PYTEST_ARGS)

lint: $(VENV)/.lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports --no-cache
	$(BIN)/buf lint proto
	$(BIN)/buf breaking proto --against proto/released.binpb
	$(BIN)/python proto/generate.py --check

install: $(VENV)/.test $(VENV)/.lint

$(VENV)/.pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "deserver needs Python 3.11 or newer: make PYTHON=...")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --upgrade 'pip>=25.1'
	@touch $@

$(VENV)/.demo: pyproject.toml $(VENV)/.pip
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[cec]'
	@touch $@

$(VENV)/.test $(VENV)/.lint: $(VENV)/.%: pyproject.toml $(VENV)/.pip
	$(BIN)/python -m pip install --quiet --editable '.[all]' --group $*
	@touch $@
