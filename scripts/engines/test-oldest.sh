#!/usr/bin/env bash
# Runs the tests that lean on Beam and Arrow with the oldest dependencies that setup.py allows.
set -euo pipefail
cd "$(dirname "$0")/../.."

oldest=$(sed -n '/install_requires/,/\]/s/.*"\(.*\)>=\(.*\)".*/\1==\2/p' setup.py)
# shellcheck disable=SC2086  # One word for each requirement.
python=$(scripts/engines/environment.sh oldest $oldest 'apache-beam[dataframe]' pytest-xdist)
scripts/engines/loopback-only.sh "$python" -m pytest --numprocesses 2 --disable-warnings \
  tests/{beam,kernels,storage,filesystem} \
  tests/pipelines/{readers,jobs,runners/test_{configs,workers}.py,streaming/test_driver.py}
