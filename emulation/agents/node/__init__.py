"""What every kind of agent stands on: its host, its line to the controller, and an open request."""
