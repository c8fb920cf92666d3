"""What the world is: scenarios, the graph, geometry, mobility and workload."""
