"""Read EDF and BDF files."""
