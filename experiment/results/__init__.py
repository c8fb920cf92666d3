"""A run's results folder: its tables, its metrics, and writing and reading it."""
