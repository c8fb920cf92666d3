"""Moving segments over HTTP: the library, a client, a server and its answers."""
