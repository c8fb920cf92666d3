"""One run of one policy, and whether this machine can emulate."""
