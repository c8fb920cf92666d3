"""The rules that the agents and the simulator both follow: orders, stores, and reading a segment."""
