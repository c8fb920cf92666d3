"""One emulation, from its launch to its results."""
