"""Running agents: one kind for all the nodes of an emulation, or by themselves on other hosts."""
