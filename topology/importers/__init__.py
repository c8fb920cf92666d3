"""Turning public data files into scenarios."""
