#!/usr/bin/env bash
# Runs a command as root on a kernel of its own, in virtual time, and exits with its status.
#
#   scripts/vm.sh COMMAND...        (after `scripts/setup.sh vm`)
#
# The guest has no network card. It sees this machine's files read-only, under a layer in memory that takes
# its writes. Only its /run/out is shared for writing. That is the folder in $CELLCACHE_VM_OUT, or else a new
# build/vm/run.*, which is kept only after a failure. $CELLCACHE_VM_TIMEOUT_S limits its real time.
cd "$(dirname "$0")/.." && exec "${CELLCACHE_VENV:-.venv}/bin/python" -m cellcache.emulation.virtual "$@"
