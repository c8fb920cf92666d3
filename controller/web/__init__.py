"""The controller's HTTP API and the dashboard."""
