"""A run without a network: the controller's own planning, in simulated time."""
