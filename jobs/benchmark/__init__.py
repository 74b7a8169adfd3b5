"""kmdist beside its peers and its first release: `python -m jobs.benchmark`."""
