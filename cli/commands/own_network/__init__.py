"""The controller and the agents on a network of your own."""
