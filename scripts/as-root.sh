#!/usr/bin/env bash
# Runs a command as root: directly if we are root, else through sudo.
set -euo pipefail

((EUID)) || exec "$@"
if ! command -v sudo >/dev/null; then
    echo "this needs root, and there is no sudo; become root with su and try again: $*" >&2
    exit 2
fi
# By name in the environment, so that a token never shows in a command line.
kept=$(compgen -e | grep -E '^(CELLCACHE_.*|CI|GRB_LICENSE_FILE|NO_COLOR|https?_proxy)$' | paste -sd,) || true
exec sudo ${kept:+"--preserve-env=$kept"} "$@"
