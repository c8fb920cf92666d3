"""Reading users' files: text, numbers, tables, YAML and JSON. It knows nothing of networks."""
