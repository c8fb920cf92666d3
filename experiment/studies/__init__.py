"""Many runs over the same seeds: comparisons, sweeps and the reproduction of the paper."""
