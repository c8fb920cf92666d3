"""What the controller knows and decides, with no I/O. It is all that the simulator needs."""
