"""Find artefacts and bad channels, and the spatial filter that removes blinks."""
