"""What the array functions share: containers, batches and thresholds."""
