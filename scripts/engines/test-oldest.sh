#!/usr/bin/env bash
# Runs the tests of the transforms, runner configs and streams on the oldest Beam in setup.py.
set -euo pipefail
cd "$(dirname "$0")/../.."

oldest=$(sed -n 's/.*"apache-beam>=\([0-9.]*\)".*/\1/p' setup.py)
python=$(scripts/engines/environment.sh oldest "apache-beam==$oldest" pytest-xdist)
scripts/engines/loopback-only.sh "$python" -m pytest --numprocesses 2 \
  tests/beam tests/pipelines/test_runners.py tests/pipelines/streaming/test_driver.py
