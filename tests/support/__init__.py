"""What the tests and the benchmarks share: model switches, small scenarios, and a driver for emulations."""
