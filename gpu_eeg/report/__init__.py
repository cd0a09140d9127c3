"""Figures of signals, graphs and stored metrics."""
