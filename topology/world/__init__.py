"""A scenario made concrete by its seed: the network, movement, requests and background traffic."""
