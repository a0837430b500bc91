#!/usr/bin/env bash
# Runs a command in a network of its own, which has the loopback device and nothing else.
# Prism and some of Beam's gRPC servers listen on every address, and no option changes that.
set -euo pipefail

if unshare --net --map-root-user ip link set lo up 2>/dev/null; then
  exec unshare --net --map-root-user sh -c 'ip link set lo up && exec "$@"' sh "$@"
fi
echo "$0: no network namespace to be had; some test servers will listen on every address" >&2
exec "$@"
