"""The entropies, fractal measures and spectral measures that EEG studies report as features."""
