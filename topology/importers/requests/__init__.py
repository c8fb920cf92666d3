"""Request logs, which become the library and the arrivals."""
