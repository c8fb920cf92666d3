"""The controller's process. It starts afresh so that the runtime is chosen before anything is imported."""

import importlib.util
import json
import os
import signal
import sys
import traceback
from dataclasses import asdict, dataclass
from typing import Literal

from cellcache.topology.errors import InputError

Runtime = Literal["os-ken", "ryu"]


@dataclass(frozen=True)
class Start:
    """The sockets are inherited, already listening. The token, if any, is in the environment."""

    inventory: str
    policy: str
    openflow_descriptor: int
    api_descriptor: int
    runtime: Runtime = "os-ken"
    state: str | None = None
    tls: tuple[str, str, str] | None = None
    """The certificate, its key, and the authority that signs the switches'."""

    def command(self) -> list[str]:
        return [sys.executable, "-m", "cellcache.controller.process.entry", json.dumps(asdict(self))]


def check_runtime(runtime: Runtime) -> None:
    if runtime == "ryu" and not importlib.util.find_spec("ryu"):
        raise InputError("Ryu is not installed; run `make ryu`, or leave --runtime at os-ken")


def _main(start: Start) -> None:
    if start.runtime == "ryu":
        importlib.import_module("cellcache.controller.process.ryu_patch")

    from cellcache.controller.process.serve import run_controller

    run_controller(start)


if __name__ == "__main__":
    # Always by os._exit, because the runtime's threads would keep the process alive. Ctrl-C raises nothing,
    # because an exception that comes up in a finaliser or a green thread is swallowed.
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, lambda *_: os._exit(0))
    try:
        _main(Start(**json.loads(sys.argv[1])))
    except InputError as error:
        print(f"cellcache: {error}", file=sys.stderr, flush=True)
        os._exit(2)
    except Exception:
        traceback.print_exc()
        os._exit(1)
