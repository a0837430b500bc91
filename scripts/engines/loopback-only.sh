#!/usr/bin/env bash
# Runs a command in a network of its own, which has the loopback device and nothing else.
# Prism and some of Beam's gRPC servers listen on every address, and no option changes that.
set -euo pipefail

# With processes of its own too, no server outlives the command, even if that is killed.
apart=(unshare --map-root-user --net --pid --fork --kill-child --mount-proc)
if "${apart[@]}" ip link set lo up 2>/dev/null; then
  exec "${apart[@]}" sh -c 'ip link set lo up && "$@"; exit' sh "$@"
fi
echo "$0: no network namespace to be had; some test servers will listen on every address" >&2
exec "$@"
