"""Compute the metrics that a study lacks."""
