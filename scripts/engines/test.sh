#!/usr/bin/env bash
# Runs parts of the tests on real engines side by side: test.sh PYTHON PART...
# PYTHON has the dev extra installed. Each part fetches what it needs, and has a network of its own.
#   oldest   the tests that lean on Beam and Arrow, with the oldest releases that setup.py allows
#   engines  tests/engines: Flink, Spark, Kafka and Prism
#   prism    tests/beam, on Prism
#   cloud    buckets, Pub/Sub and Dataflow's dry run
#   cluster  a Flink cluster of three machines
#   fetch    no test: it fills the cache for all the others
set -euo pipefail
cd "$(dirname "$0")/../.."
python=$1
shift
scripts=scripts/engines
# Several parts wait for streams much of the time, so one more runs than two cores could serve.
AT_ONCE=3
PROCESSES=${LDP_TEST_PROCESSES:-2}

# Names each engine's path in LDP_TEST_NAME. Downloads and compilers work side by side.
fetch() {
  local name path
  printf '%s\n' "$@" | xargs -P 0 -n 1 $scripts/fetch.sh >/dev/null
  for name; do
    path=$($scripts/fetch.sh "$name")
    export "LDP_TEST_${name^^}=$path"
  done
}

pytest() { $scripts/loopback-only.sh "$1" -m pytest --quiet -p no:cacheprovider "${@:2}"; }

part_fetch() { PYTHON=$python fetch flink spark kafka java prism s3 gcs pubsub cluster boot; }

part_oldest() {
  local oldest own
  oldest=$(sed -n '/install_requires/,/\]/s/.*"\(.*\)>=\(.*\)".*/\1==\2/p' setup.py)
  # shellcheck disable=SC2086  # One word for each requirement.
  own=$($scripts/environment.sh "$python" oldest $oldest 'apache-beam[aws,dataframe]')
  pytest "$own" --numprocesses "$PROCESSES" --disable-warnings --ignore tests/pipelines/runners/test_wheel.py \
    tests/{beam,kernels,keys_and_windows,storage,filesystem} \
    tests/pipelines/{readers,jobs,runners,streaming/test_driver.py}
}

part_engines() {
  fetch flink spark kafka java prism s3
  # A file's tests share their servers.
  pytest "$python" --numprocesses "$PROCESSES" --dist loadfile tests/engines
}

part_prism() {
  fetch prism
  LDP_TEST_RUNNER=prism pytest "$python" tests/beam tests/pipelines/examples
}

part_cloud() {
  local own
  # Google's libraries change how Beam behaves, so they stay out of the usual environment.
  own=$($scripts/environment.sh "$python" cloud 'apache-beam[aws,gcp]')
  fetch s3 gcs pubsub prism
  LDP_TEST_CLOUD=1 pytest "$own" \
    tests/engines/cloud tests/filesystem tests/beam/{test_report_files,transforms/test_io}.py
}

part_cluster() {
  PYTHON=$python fetch cluster kafka s3 boot
  LDP_CLUSTER_QUICK=1 $scripts/cluster.sh "$python" -m pytest --quiet -p no:cacheprovider \
    --exitfirst tests/engines/cluster
}

if (($# == 1)); then
  TIMEFORMAT="$1 took %0R s"
  time "part_$1"
else
  # A part's output is shown when it ends, so that it stays in one piece.
  # shellcheck disable=SC2016
  printf '%s\n' "$@" | xargs -P $AT_ONCE -n 1 bash -c \
    'said=$("$0" "$@" 2>&1); status=$?; printf "== %s\n%s\n" "$2" "$said"; ((status == 0))' \
    $scripts/test.sh "$python"
fi
