"""Any command as root in the guest. scripts/vm.sh runs this, and says how to use it."""

import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

from cellcache.emulation.virtual.guest import GuestJob, booted
from cellcache.emulation.virtual.kernel import kernel, printing_progress
from cellcache.emulation.virtual.needs import check_machine_for_guest
from cellcache.topology.errors import InputError, RunError

_MEMORY_MB = 3000


def _run(command: list[str], out: Path) -> int:
    check_machine_for_guest()
    console = out / "kernel.log"
    job = GuestJob(command, _MEMORY_MB, out, Path("/run/out"), Path("guest"), console, os.environ)
    with booted(kernel(printing_progress()), job) as guest:
        deadline_s = time.monotonic() + float(os.environ.get("CELLCACHE_VM_TIMEOUT_S", 3600))
        while True:
            ended = guest.has_ended(0.2)
            print(guest.fresh("output"), guest.fresh("errors"), sep="", end="", flush=True)
            if (status := guest.status()) is not None and ended:
                return status
            if ended or time.monotonic() > deadline_s:
                raise RunError(f"the guest crashed or ran out of time; see {console}")


def _main(command: list[str]) -> int:
    if not command:
        raise InputError("name a command to run in the guest")
    chosen = os.environ.get("CELLCACHE_VM_OUT")
    (folder := Path(chosen or "build/vm").resolve()).mkdir(parents=True, exist_ok=True)
    out = folder if chosen else Path(tempfile.mkdtemp(prefix="run.", dir=folder))
    if status := _run(command, out):
        print(f"vm: the command failed with status {status}; see {out}", file=sys.stderr)
    elif not chosen:
        shutil.rmtree(out)
    return status


if __name__ == "__main__":
    try:
        sys.exit(_main(sys.argv[1:]))
    except (InputError, RunError) as error:
        print(f"vm: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
