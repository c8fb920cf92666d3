"""The cellcache command: parsing and printing only."""
