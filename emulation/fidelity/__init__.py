"""Whether an emulation's timings are the network's, and not the machine's."""
