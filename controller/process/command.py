"""The controller on its own: check everything first, and then become it."""

import os
import sys
from pathlib import Path
from typing import NoReturn

from cellcache.controller.common.inventory import load_inventory
from cellcache.controller.planning.rtt import estimator_of
from cellcache.controller.policies.registry import load_policy
from cellcache.controller.process.arguments import Runtime, Start, check_runtime
from cellcache.controller.service import state_file
from cellcache.controller.web.access import TOKEN_VARIABLE, tls_context
from cellcache.topology.errors import InputError


def tls_files(
    certificate: Path | None, key: Path | None, authority: Path | None
) -> tuple[str, str, str] | None:
    if not (certificate or key or authority):
        return None
    if not (certificate and key and authority):
        raise InputError("TLS needs all of --tls-cert, --tls-key and --tls-ca; add what is missing")
    files = str(certificate), str(key), str(authority)
    tls_context(*files)
    return files


def check_inputs(inventory_path: Path, policy: str, runtime: Runtime, state: Path | None) -> None:
    inventory = load_inventory(inventory_path)
    if not inventory_path.is_file():
        raise InputError(f"{inventory_path} can be read only once; save the inventory to a file")
    load_policy(policy, inventory.params)
    estimator_of(inventory.probes.estimator)
    check_runtime(runtime)
    if state:
        if state.is_dir() or not (state.parent.is_dir() and os.access(state.parent, os.W_OK)):
            raise InputError(f"--state {state} cannot be written; name a file in a folder of yours")
        state_file.load(state, inventory)


def become_controller(start: Start, token: str | None) -> NoReturn:
    """The process keeps its id, so signals and service managers reach the controller itself."""
    for descriptor in (start.openflow_descriptor, start.api_descriptor):
        os.set_inheritable(descriptor, True)
    sys.stdout.flush()
    os.execve(sys.executable, start.command(), {**os.environ, TOKEN_VARIABLE: token or ""})
