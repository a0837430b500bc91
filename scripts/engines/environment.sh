#!/usr/bin/env bash
# Installs this checkout and some requirements in a cached environment, and prints its Python.
#   environment.sh NAME REQUIREMENT...
set -euo pipefail
cd "$(dirname "$0")/../.."

name=$1
shift
venv=${XDG_CACHE_HOME:-$HOME/.cache}/ldp-transforms/venv-$name-$(cksum <<<"$*" | cut -d ' ' -f 1)
"$venv/bin/python" -m pip --version &>/dev/null || "${PYTHON:-python3}" -m venv --clear "$venv"
# Without bytecode the install is much quicker, and most of these packages are never imported.
nice "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --no-compile \
  --editable . pytest hypothesis "$@" >&2
echo "$venv/bin/python"
