"""Export metrics, and compare them between conditions."""
