"""Keeping the Python interpreter from stalling a process that has to keep time."""

import gc
import sys


def shorten_pauses() -> None:
    """Call once started up. Collections then skip all that was imported, and come less often."""
    gc.freeze()
    gc.set_threshold(20_000, 10, 10)
    sys.setswitchinterval(0.001)  # How long a thread with a message in hand waits for a busy one.
