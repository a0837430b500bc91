# Every target makes its own environment on first use; all it needs is Python 3.10 or newer.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Tests start many processes, which would each compile all that they import.
unexport PYTHONDONTWRITEBYTECODE
PYTEST := scripts/engines/loopback-only.sh $(BIN)/python -m pytest --numprocesses 2 --dist worksteal

.PHONY: demo quick reference test lint lint-js test-js test-java test-runners test-cluster test-oldest test-engines speed

$(VENV)/installed: setup.py
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[dev]"
	touch $@

demo: $(VENV)/installed
	$(BIN)/python -m ldp_pipelines.demo

# The tests that are not marked slow. They touch every folder.
quick: $(VENV)/installed
	$(PYTEST) -m "not slow"

test: $(VENV)/installed
	$(PYTEST)

clients/js/node_modules/.package-lock.json: clients/js/package-lock.json
	cd clients/js && npm ci --no-audit --no-fund

# The JavaScript client's style, types and generated files; it needs Node 20 or newer.
lint-js: clients/js/node_modules/.package-lock.json
	cd clients/js && npm run lint

# The JavaScript client on Hermes and under Jest. `make test` has its other tests.
test-js: clients/js/node_modules/.package-lock.json
	cd clients/js && npm run test-platforms

# The Java client's style, tests, Android API level and size, and its examples in the docs.
# It needs a JDK 17 and Maven.
test-java:
	cd clients/java && mvn --batch-mode --quiet verify
	cd clients/java/examples && mvn --batch-mode --quiet test

# Real Flink, Spark, Kafka, Prism and buckets. It needs a JDK 17, Maven, Go and micromamba.
test-runners: $(VENV)/installed
	scripts/engines/test.sh $(BIN)/python engines cloud prism

# A Flink cluster of three machines, with S3 and Kafka. It needs Linux as well.
test-cluster: $(VENV)/installed
	scripts/engines/test.sh $(BIN)/python cluster

test-oldest: $(VENV)/installed
	scripts/engines/test.sh $(BIN)/python oldest

# The three above, side by side.
test-engines: $(VENV)/installed
	scripts/engines/test.sh $(BIN)/python cloud cluster engines oldest prism

# The tables of docs/speed.md. It needs the real data, and a machine that does nothing else.
speed: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --editable ".[benchmarks]"
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.plans_and_keys
	$(BIN)/python -m benchmarks.windows
	LDP_TEST_KAFKA=$$(scripts/engines/fetch.sh kafka) $(BIN)/python -m benchmarks.streams

reference: $(VENV)/installed
	$(BIN)/python scripts/reference.py

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
