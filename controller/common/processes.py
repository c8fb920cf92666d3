"""Starting one of our modules in a process of its own, and keeping such a process from stalling."""

import gc
import sys

# -P does this from Python 3.11 on.
_WITHOUT_WORKING_DIRECTORY = (
    "import sys; sys.path[:] = filter(None, sys.path); _, module = sys.argv[1:3]; del sys.argv[1:3]; "
    "import runpy; runpy.run_module(module, run_name='__main__', alter_sys=True)"
)


def python_command(module: str, *arguments: str) -> list[str]:
    """`python -m module`, but with the working directory off its path. A user's random.py lying there would
    otherwise replace the standard library's."""
    return [sys.executable, "-c", _WITHOUT_WORKING_DIRECTORY, "-m", module, *arguments]


def shorten_pauses() -> None:
    """Call once started up. Collections then skip all that was imported, and come less often."""
    gc.freeze()
    gc.set_threshold(20_000, 10, 10)
    sys.setswitchinterval(0.001)  # How long a thread with a message in hand waits for a busy one.
