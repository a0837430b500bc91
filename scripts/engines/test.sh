#!/usr/bin/env bash
# Runs the tests on real engines: test.sh PYTHON, where PYTHON has the dev extra installed.
# The tests themselves start and stop the servers.
set -euo pipefail
cd "$(dirname "$0")/../.."
python=$1
engines=scripts/engines

LDP_TEST_FLINK=$($engines/fetch.sh flink)
LDP_TEST_KAFKA=$($engines/fetch.sh kafka)
LDP_TEST_PRISM=$($engines/fetch.sh prism)
export LDP_TEST_FLINK LDP_TEST_KAFKA LDP_TEST_PRISM
# Google's libraries change how Beam behaves, so they stay out of the usual environment.
dataflow_python=$($engines/environment.sh dataflow 'apache-beam[gcp]')

$engines/loopback-only.sh "$python" -m pytest tests/engines
LDP_TEST_RUNNER=prism $engines/loopback-only.sh "$python" -m pytest --numprocesses 2 tests/beam
LDP_TEST_DATAFLOW=1 $engines/loopback-only.sh "$dataflow_python" -m pytest tests/engines/dataflow
