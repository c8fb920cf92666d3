"""Acting on a running emulation."""
