"""Keeping Python's garbage collector from stalling a process that has to keep time."""

import gc


def shorten_pauses() -> None:
    """Call once started up. Collections then skip all that was imported, and come less often."""
    gc.freeze()
    gc.set_threshold(20_000, 10, 10)
