#!/usr/bin/env bash
# Runs the tests on real engines: test.sh PYTHON, where PYTHON has the dev extra installed.
# The tests themselves start and stop the servers.
set -euo pipefail
cd "$(dirname "$0")/../.."
python=$1
engines=scripts/engines

LDP_TEST_FLINK=$($engines/fetch.sh flink)
LDP_TEST_SPARK=$($engines/fetch.sh spark)
LDP_TEST_KAFKA=$($engines/fetch.sh kafka)
LDP_TEST_PRISM=$($engines/fetch.sh prism)
LDP_TEST_S3=$($engines/fetch.sh s3)
LDP_TEST_GCS=$($engines/fetch.sh gcs)
LDP_TEST_PUBSUB=$($engines/fetch.sh pubsub)
export "${!LDP_TEST_@}"
# Google's libraries change how Beam behaves, so they stay out of the usual environment.
cloud_python=$($engines/environment.sh cloud 'apache-beam[aws,gcp]' pytest-xdist)

$engines/loopback-only.sh "$python" -m pytest tests/engines
LDP_TEST_RUNNER=prism $engines/loopback-only.sh "$python" -m pytest --numprocesses 2 tests/beam
LDP_TEST_CLOUD=1 $engines/loopback-only.sh "$cloud_python" -m pytest --numprocesses 2 \
  tests/engines/cloud tests/filesystem tests/beam/{test_report_files,transforms/test_io}.py
