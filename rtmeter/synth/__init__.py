"""A small generated band, for the demo, the benchmarks, the tests and training."""
