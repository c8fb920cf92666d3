"""What runs for real: the Mininet network, its links and its agents."""
