"""Finding a running emulation, and acting on it from outside."""
