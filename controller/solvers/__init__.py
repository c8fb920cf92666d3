"""Solving the placement and routing ILP."""
