PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: tables figures test soak lint bench

tables: $(VENV)/.core
	$(BIN)/sweep run sweeps.yaml table9 table10
	$(BIN)/sweep table 9 10

figures: $(VENV)/.core
	$(BIN)/sweep figures

test: $(VENV)/.test
	$(BIN)/pytest -q -n 2

soak: $(VENV)/.test
	$(BIN)/python -m tests.bed --problems 5000

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/.test $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q --only-binary heyoka -e ".[$*]"
	touch $@
