"""Vector instructions, and the counters that the recurrence kernels build from them."""
