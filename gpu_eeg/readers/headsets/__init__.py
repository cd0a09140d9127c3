"""The layouts in which headsets and their programs export text."""
