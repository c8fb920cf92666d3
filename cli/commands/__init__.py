"""One module a command. Each has `register(app)` and imports its machinery only when it runs."""
