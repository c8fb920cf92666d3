"""The scenario format: its keys, its side files, and loading and checking it."""
