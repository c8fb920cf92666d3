"""The controller's process. It starts afresh so that the runtime is chosen before anything is imported."""

import importlib
import json
import os
import signal
import sys
import traceback

from cellcache.controller.process.arguments import Start
from cellcache.topology.errors import InputError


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
