#!/usr/bin/env bash
# Installs this checkout and some requirements in a cached environment, and prints its Python.
#   environment.sh PYTHON NAME REQUIREMENT..., where PYTHON has the dev extra installed.
set -euo pipefail
cd "$(dirname "$0")/../.."

python=$1 name=$2
shift 2
key=$(cksum <<<"$PWD $*" | cut -d ' ' -f 1)
venv=${XDG_CACHE_HOME:-$HOME/.cache}/ldp-transforms/venv-$name-$key
"$venv/bin/python" -c '' 2>/dev/null || "$python" -m venv --clear --without-pip "$venv"
wanted=(--quiet --editable . pip pytest pytest-xdist hypothesis "$@")
# uv takes a fraction of pip's time, but does not read pip's settings, such as a mirror's address.
{
  "$python" -m uv pip install --python "$venv/bin/python" "${wanted[@]}" ||
    "$python" -m pip --python "$venv/bin/python" install --no-compile "${wanted[@]}"
} >&2
echo "$venv/bin/python"
