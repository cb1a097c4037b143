"""Studies and benchmarks, one to a module: python -m experiments.NAME."""
