"""The processes and threads around the service."""
