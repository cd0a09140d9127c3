"""Read amplifiers' binary formats other than EDF, and MNE's objects."""
