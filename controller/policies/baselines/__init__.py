"""The baselines that the caching literature expects, one a module."""
