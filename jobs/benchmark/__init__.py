"""kmdist beside its peers, and against its targets: `python -m jobs.benchmark`."""
