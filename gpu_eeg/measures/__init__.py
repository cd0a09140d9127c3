"""The mathematics of each measure, on batches of finite float64 series."""
