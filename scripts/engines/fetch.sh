#!/usr/bin/env bash
# Fetches or builds one engine, unless it is in the cache, and prints its path.
#   flink  a jar for --flink_job_server_jar      (needs Maven and a JDK)
#   spark  a jar for --spark_job_server_jar      (needs Maven and a JDK)
#   kafka  a folder of the broker's jars         (needs Maven)
#   java   a folder of the Java example's jars   (needs Maven)
#   prism  a binary for --prism_location         (needs Go)
#   s3     MinIO, an S3 server                   (needs micromamba)
#   gcs    an emulator of Cloud Storage          (needs Go)
#   pubsub the fake Pub/Sub of Google's client   (needs Go)
#   boot   what starts a worker of Beam          (needs Go)
#   cluster  the folder that cluster.sh runs     (needs Maven, a JDK, Go and pip)
set -euo pipefail

BEAM_GO_VERSION=v2.78.0
MINIO_VERSION=2025.01.20.14.49.07
GCS_VERSION=v1.56.1
PUBSUB_VERSION=v2.9.0
FLINK_VERSION=1.20.3
here=$(cd "$(dirname "$0")" && pwd)
cache=${XDG_CACHE_HOME:-$HOME/.cache}/ldp-transforms
engine=${1:-}

need() {
  command -v "$1" >/dev/null || { echo "$0: $1 is needed to get $engine" >&2; exit 2; }
}

# Runs may fetch side by side. This waits for a lock, which is held until the shell ends.
lock() {
  mkdir -p "$cache"
  exec {held}>"$cache/$1.lock"
  ! command -v flock >/dev/null || flock "$held"
}

copy_jars() (
  need mvn
  lock maven  # Its local repository is not safe for two at once.
  MAVEN_OPTS="-XX:TieredStopAtLevel=1 -XX:+UseSerialGC ${MAVEN_OPTS:-}" mvn --quiet --batch-mode \
    --file "$here/$engine/pom.xml" \
    org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies \
    -DincludeScope=runtime -DoutputDirectory="$1/lib"
)

build_kafka() { copy_jars "$1"; }
build_java() { copy_jars "$1"; }

# Beam starts a job server with `java -jar`, so an empty jar names the others as its class path.
build_job_server() {
  need jar
  copy_jars "$1"
  {
    echo "Main-Class: org.apache.beam.runners.$engine.$2JobServerDriver"
    echo "Add-Opens: java.base/java.lang java.base/java.nio java.base/java.util"
    echo "  java.base/java.lang.invoke java.base/sun.nio.ch"
    echo "Class-Path: ."
    for jar in "$1"/lib/*.jar; do echo "  lib/${jar##*/}"; done
  } >"$1/manifest"
  jar --create --file "$1/job-server.jar" --manifest "$1/manifest"
}

build_flink() { build_job_server "$1" Flink; }
build_spark() { build_job_server "$1" Spark; }

# All four programs in one module, so that the libraries they share are compiled once. The flags
# halve the compiler's work.
build_go() (
  need go
  mkdir "$1/module" && cd "$1/module"
  cp -r "$here/pubsub" .
  local beam=github.com/apache/beam/sdks/v2 gcs=github.com/fsouza/fake-gcs-server
  go mod init engines
  go get "$beam"/{go/cmd/prism,python/container}"@$BEAM_GO_VERSION" "$gcs@$GCS_VERSION" \
    "cloud.google.com/go/pubsub/v2/pstest@$PUBSUB_VERSION" 2>log || { cat log; exit 1; }
  CGO_ENABLED=0 GOGC=400 go build -tags disable_grpc_modules,grpcnotrace -o "$1/" \
    -gcflags='all=-l -dwarf=false' -ldflags='-s -w' \
    "$beam"/{go/cmd/prism,python/container} "$gcs" ./pubsub
  rm -r "$1/module"
)

build_s3() {
  need micromamba
  micromamba create --quiet --yes --prefix "$1/conda" --override-channels \
    --channel conda-forge "minio-server=$MINIO_VERSION"
  cp "$1/conda/bin/minio" "$1"
  rm -r "$1/conda"
}

# Flink, its S3 plugin, the program that starts a worker of Beam, and a jar to submit jobs in.
build_cluster() (
  need jar
  copy_jars "$1"
  # Before the change of folder, since PYTHON may be a relative path.
  "${PYTHON:-python3}" -m pip install --quiet --disable-pip-version-check --no-deps \
    --target "$1/wheel" "apache-flink-libraries==$FLINK_VERSION"
  cd "$1"
  mkdir -p flink/lib flink/plugins/s3
  mv lib/flink-s3-fs-*.jar flink/plugins/s3
  jar --create --no-compress --file flink/beam-runner.jar lib  # Flink unpacks a job's lib/.
  mv wheel/pyflink/lib/{flink-dist,log4j}-*.jar flink/lib
  rm -r lib wheel
  cp "$("$here/fetch.sh" boot)" flink/boot
)

pom_checksum() { cksum <"$here/$engine/pom.xml" | cut -d ' ' -f 1; }

go_folder=$cache/go-$BEAM_GO_VERSION-$GCS_VERSION-$PUBSUB_VERSION
case $engine in
  flink | spark) folder=$cache/$engine-$(pom_checksum) product=job-server.jar ;;
  kafka | java) folder=$cache/$engine-$(pom_checksum) product=lib ;;
  prism | pubsub) folder=$go_folder product=$engine engine=go ;;
  gcs) folder=$go_folder product=fake-gcs-server engine=go ;;
  boot) folder=$go_folder product=container engine=go ;;
  s3) folder=$cache/minio-$MINIO_VERSION product=minio ;;
  cluster) folder=$cache/cluster-$FLINK_VERSION-$BEAM_GO_VERSION-$(pom_checksum) product=flink ;;
  *) echo "usage: $0 flink|spark|kafka|java|prism|s3|gcs|pubsub|boot|cluster" >&2; exit 2 ;;
esac

# Built aside and then renamed, so that a broken download is never taken for an engine.
[[ -e $folder/$product ]] || lock "$engine"
if [[ ! -e $folder/$product ]]; then
  unfinished=$(mktemp -d "$cache/unfinished-XXXXXX")
  trap 'rm -rf "$unfinished"' EXIT
  "build_$engine" "$unfinished" >&2
  rm -rf "$folder"
  mv "$unfinished" "$folder"
fi
echo "$folder/$product"
