"""Read stored metrics, and average them over epochs and subjects."""
