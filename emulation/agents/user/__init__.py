"""The user agent: its device, and its downloads."""
