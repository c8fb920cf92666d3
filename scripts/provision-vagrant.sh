#!/usr/bin/env bash
# Provisions the Vagrant guest, as its ordinary user: settings for every login, then `make run`'s set-up.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)

# The forwarded port arrives on the guest's network card, not on its loopback, so the dashboard needs a token.
[[ -s ~/.cellcache-token ]] || (umask 077 && od -An -N16 -tx1 /dev/urandom | tr -d ' ' >~/.cellcache-token)

# The environment stays out of the synced folder, which is slow and may not hold symbolic links.
cat >~/.cellcache-profile <<PROFILE
export CELLCACHE_VENV=\$HOME/venv CELLCACHE_LISTEN=0.0.0.0
export CELLCACHE_TOKEN_FILE=\$HOME/.cellcache-token
PATH=\$CELLCACHE_VENV/bin:\$PATH
cd $(printf %q "$checkout")
PROFILE
grep -qs cellcache-profile ~/.profile || echo '. ~/.cellcache-profile' >>~/.profile

. ~/.cellcache-profile
scripts/setup.sh
