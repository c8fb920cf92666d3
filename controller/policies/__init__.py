"""The built-in policies, one a module."""
