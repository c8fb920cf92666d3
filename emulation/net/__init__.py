"""The Mininet network: its nodes, switches and shaped links, and the traffic that loads them."""
