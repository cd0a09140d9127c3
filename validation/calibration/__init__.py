"""Check the error rates of the statistical tests on simulated data."""
