"""Examples, cluster submission and benchmarks. None of this is installed with kmdist."""
