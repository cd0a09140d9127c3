"""Fast, exact nonlinear EEG analysis for whole cohorts."""
