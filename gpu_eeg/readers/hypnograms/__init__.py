"""Find and read experts' hypnograms."""
