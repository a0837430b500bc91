# Every target makes its own environment on first use; all it needs is Python 3.10 or newer.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: lint-js demo test lint test-runners test-oldest

$(VENV)/installed: setup.py
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: $(VENV)/installed
	$(BIN)/python -m ldp_pipelines.demo

test: $(VENV)/installed
	$(BIN)/python -m pytest --numprocesses 2

# Checks the JavaScript client's type declarations; it needs Node 20 or newer.
lint-js:
	cd clients/js && npm ci --no-audit --no-fund && npm run types

# Real Flink, Kafka and Prism, and Dataflow's dry run. It needs a JDK 17, Maven and Go.
test-runners: $(VENV)/installed
	PYTHON=$(PYTHON) scripts/engines/test.sh $(BIN)/python

test-oldest:
	PYTHON=$(PYTHON) scripts/engines/test-oldest.sh

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
