#!/usr/bin/env bash
# Runs Python beside a Flink cluster and an S3 server: cluster.sh PYTHON ARGUMENT...
# PYTHON has the dev extra installed. All of it has a network of its own, and ends with PYTHON.
#
#   192.0.2.1  client              PYTHON, and the store at port 9000
#   192.0.2.2  manager             the job manager, with its REST API at port 8081
#   192.0.2.3  worker-1, and .4    each a task manager and Beam's worker pool
#
# The folder $LDP_CLUSTER has NAME.log and NAME.pid for each machine and the store. A worker that is
# killed by that id is replaced by a new machine, with an empty disk.
# LDP_CLUSTER_QUICK=1 puts cluster/pool.py in the place of Beam's pool.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)

if [[ -z ${LDP_CLUSTER:-} ]]; then
  LDP_CLUSTER_FLINK=$(PYTHON=$1 "$here/fetch.sh" cluster)
  LDP_TEST_S3=$("$here/fetch.sh" s3)
  LDP_CLUSTER=$(mktemp -d -t ldp-cluster-XXXXXX)
  export LDP_CLUSTER LDP_CLUSTER_FLINK LDP_TEST_S3
  # In the background, so that a signal is acted on at once. Every process ends with this one.
  unshare --map-root-user --net --uts --pid --fork --kill-child --mount-proc "$0" "$@" <&0 &
  trap 'kill -KILL $(jobs -p) 2>/dev/null || :; until rm -rf "$LDP_CLUSTER"; do sleep 1; done' EXIT
  wait $!
  exit
fi

python=$("$1" -c 'import sys; print(sys.executable)')
work=$LDP_CLUSTER
machines=(manager worker-1 worker-2)
unset "${!AWS_@}" {http,https,all}_proxy {HTTP,HTTPS,ALL}_PROXY
store=(AWS_ENDPOINT_URL=http://192.0.2.1:9000 AWS_DEFAULT_REGION=us-east-1
  AWS_ACCESS_KEY_ID=ldp-tests AWS_SECRET_ACCESS_KEY=no-secret-at-all AWS_EC2_METADATA_DISABLED=true)
export "${store[@]}" TMPDIR=$work/client
mkdir "$TMPDIR"

# What every machine starts with, and none can change.
mount -t tmpfs none /run
mkdir -p /run/disk /run/image/{flink,libraries}
cp "$here/cluster/config.yaml" /run/image
[[ -z ${LDP_CLUSTER_QUICK:-} ]] || cp "$here/cluster/pool.py" /run/image
mount --bind -o ro "$LDP_CLUSTER_FLINK" /run/image/flink
libraries=$("$python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
mount --bind -o ro "$libraries" /run/image/libraries

hostname client
printf '127.0.0.1 localhost\n192.0.2.1 client\n' >/run/hosts
mount --bind /run/hosts /etc/hosts
ip link set lo up
ip link add switch type bridge
ip address add 192.0.2.1/24 dev switch
ip link set switch address 02:00:00:00:00:01 up
number=2
for name in "${machines[@]}"; do
  echo "192.0.2.$number $name" >>/run/hosts
  ip netns add "$name"
  ip link add "$name" type veth peer name eth0 netns "$name"
  ip link set "$name" master switch up
  ip -n "$name" address add "192.0.2.$((number++))/24" dev eth0
  ip -n "$name" link set eth0 up
  ip -n "$name" link set lo up
done

HOME=$work MINIO_ROOT_USER=$AWS_ACCESS_KEY_ID MINIO_ROOT_PASSWORD=$AWS_SECRET_ACCESS_KEY \
  MINIO_BROWSER=off MINIO_UPDATE=off \
  "$LDP_TEST_S3" server --address 192.0.2.1:9000 "$work/store" &>"$work/store.log" &
echo $! >"$work/store.pid"

keep_running() {
  while :; do
    env -i PATH="$PATH" "${store[@]}" nsenter --net="/run/netns/$1" \
      unshare --uts --pid --fork --kill-child --mount-proc \
      "$here/cluster/host.sh" "$1" "$work" "$python" &
    echo $! >"$work/$1.pid"
    wait $! || sleep 1
  done
}
for name in "${machines[@]}"; do keep_running "$name" &>"$work/$name.log" & done

is_ready() {
  (: </dev/tcp/192.0.2.1/9000) 2>/dev/null &&
    (($(grep -c 'Registering TaskManager' "$work/manager.log") >= 2))
}
until sleep 0.5 && is_ready; do
  ((SECONDS < 180)) || { tail -n 20 "$work"/*.log >&2; exit 1; }
done
"$@"
exit
