"""Virtual time: an emulation inside a Linux kernel of its own, whose clock skips when nothing is due."""
