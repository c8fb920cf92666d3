"""A machine of its own for stock Mininet, which rewrites sysctls and, after an error, cleans up by name.

Inside are private network, mount and PID namespaces, a private /tmp and /run, read-only sysctls, and an
Open vSwitch that nothing else uses.
"""

import os
import shlex
import subprocess
import sys
from pathlib import Path

from support.paths import ROOT

USERSPACE = os.environ.get("CELLCACHE_TEST_DATAPATH") != "kernel"

_PREPARE = """set -e
mount -t sysfs sysfs /sys
mount --bind /proc/sys /proc/sys && mount -o remount,bind,ro /proc/sys
for folder in {kept}; do exec {{descriptor}}<"$folder"; descriptors+=($descriptor); done
mount -t tmpfs tmpfs /tmp && mount -t tmpfs tmpfs /run
for folder in {kept}; do
    mkdir -p "$folder" && mount --no-canonicalize --bind "/proc/$$/fd/${{descriptors[index++]}}" "$folder"
done
ip link set lo up
mkdir /run/openvswitch
ovsdb-tool create
ovsdb-server --remote=punix:/run/openvswitch/db.sock --pidfile --detach -vconsole:err -vsyslog:off
ovs-vsctl --no-wait init
ovs-vswitchd --pidfile --detach -vconsole:off -vsyslog:off
"""


def run_sandboxed(tmp_path, *command):
    """The command's output. It must succeed, and nothing that it started outlives it."""
    needed = {Path(path).resolve() for path in (ROOT, sys.prefix, sys.base_prefix, tmp_path)}
    hidden = sorted(path for path in needed if path.parts[1] in ("tmp", "run"))
    script = _PREPARE.format(kept=shlex.join(map(str, hidden))) + shlex.join(map(str, command))
    environment = {name: value for name, value in os.environ.items() if not name.startswith("OVS_")}
    environment |= {"HOME": str(tmp_path), "TMPDIR": "/tmp", "OVS_DBDIR": "/run/openvswitch"}
    environment["PATH"] += ":/usr/sbin:/sbin"
    unshare = ["setpriv", "--pdeathsig", "KILL", "unshare", "-nmp", "--mount-proc", "--kill-child"]
    with open(tmp_path / "sandbox.log", "w") as log:
        options = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log, "cwd": tmp_path}
        status = subprocess.call([*unshare, "bash", "-c", script], env=environment, **options)
    output = (tmp_path / "sandbox.log").read_text()
    assert status == 0 and "Traceback" not in output and "openflow error" not in output, output[-6000:]
    return output
