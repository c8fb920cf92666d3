"""A real controller process, among model switches and agents on loopback."""
