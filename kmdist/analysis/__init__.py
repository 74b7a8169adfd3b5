"""What the driver learns from a diagram: counts, THS sets, marginals and samples."""
