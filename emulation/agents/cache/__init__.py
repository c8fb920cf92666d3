"""The server on a station or the origin: its cache, its HTTP face and the request router."""
