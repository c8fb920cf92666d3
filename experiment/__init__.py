"""What studies it: the simulator, results, comparisons, sweeps and reports."""
