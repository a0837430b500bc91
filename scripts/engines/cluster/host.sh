#!/usr/bin/env bash
# One machine of cluster.sh, which has given it namespaces of its own: host.sh NAME WORK PYTHON
set -euo pipefail
name=$1 work=$2 python=$3
checkout=$(cd "$(dirname "$0")/../../.." && pwd)

hostname "$name"
disk=$(mktemp -d "$work/$name-XXXXXX")
# A Python with the libraries of ours, but without this package.
"$(readlink -f "$python")" -m venv --without-pip "$disk/python"
for library in /run/image/libraries/*; do
  [[ ${library##*/} == *ldp_* ]] || ln -s "$library" "$disk"/python/lib/*/site-packages
done
# Its own disk hides the files of the other machines, and it cannot see the source either.
mount --bind "$disk" /run/disk
mount -t tmpfs none "$checkout"
mount -t tmpfs none "$work"
mount --bind /run/disk /tmp
cd /tmp
export HOME=/tmp PATH=/tmp/python/bin:$PATH FLINK_PLUGINS_DIR=/run/image/flink/plugins

flink() {
  java -Xmx512m -XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:-UsePerfData -Dlog4j2.level=INFO \
    -XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote \
    --add-opens=java.base/java.{lang,net,nio,util,util.concurrent.atomic}=ALL-UNNAMED \
    -cp '/run/image/flink/lib/*' "org.apache.flink.runtime.$1" --configDir /run/image "${@:2}"
}

if [[ $name == manager ]]; then
  flink entrypoint.StandaloneSessionClusterEntrypoint
else
  # As in Beam's container: for each job, `boot` fetches and installs what was sent with it.
  export RUN_PYTHON_SDK_IN_DEFAULT_ENVIRONMENT=1 PIP_NO_INDEX=1
  if [[ -e /run/image/pool.py ]]; then
    python /run/image/pool.py /run/image/flink/boot &
  else
    python -m apache_beam.runners.worker.worker_pool_main \
      --service_port=50000 --container_executable=/run/image/flink/boot &
  fi
  until (: </dev/tcp/127.0.0.1/50000) 2>/dev/null; do kill -0 $! && sleep 0.2 || exit; done
  flink taskexecutor.TaskManagerRunner -D "taskmanager.host=$name"
fi
