"""A scenario's network as files for other tools."""
